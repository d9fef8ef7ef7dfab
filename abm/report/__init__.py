"""Charts, maps and the HTML page, from results alone."""

from abm.report._catalogue import chart
from abm.report._contents import finding
from abm.report._footnotes import footnotes, other_notes
from abm.report._implied import implied_table
from abm.report._labels import label
from abm.report._outcome_tables import effects_table, in_pieces, summary_table, upright
from abm.report._page import chart_script, write_population_page, write_report
from abm.report._progress_chart import progress_chart
from abm.report._text_tables import (
    comparison_table,
    fit_size,
    fit_table,
    forecast_table,
    population_table,
)
from abm.report._tracked_runs import is_tracked, tracked_finding, tracked_table
from abm.report.words._finding import caveats

__all__ = [
    "caveats",
    "chart",
    "chart_script",
    "comparison_table",
    "effects_table",
    "finding",
    "fit_size",
    "fit_table",
    "footnotes",
    "forecast_table",
    "implied_table",
    "in_pieces",
    "is_tracked",
    "label",
    "other_notes",
    "population_table",
    "progress_chart",
    "summary_table",
    "tracked_finding",
    "tracked_table",
    "upright",
    "write_population_page",
    "write_report",
]
