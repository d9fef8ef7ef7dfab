"""The charts, tables, sentences and HTML page of a run, which are made from its results alone."""

from abm.report._contents import chart, finding
from abm.report._finding import caveats
from abm.report._page import chart_script, write_population_page, write_report
from abm.report._section import footnotes, in_pieces, other_notes, upright
from abm.report.sections._comparison import comparison_table
from abm.report.sections._course import progress_chart
from abm.report.sections._fit import fit_size, fit_table, implied_table
from abm.report.sections._forecast import forecast_table
from abm.report.sections._outcomes import effects_table, summary_table
from abm.report.sections._population import population_table
from abm.report.sections._today import ahead_table, is_followed
from abm.report.sections._tracking import is_tracked, tracked_finding, tracked_table
from abm.report.words._labels import label

__all__ = [
    "ahead_table",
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
    "is_followed",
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
