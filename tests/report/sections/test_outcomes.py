import io

import pandas as pd

import abm
from abm.report._contents import chart
from abm.report.sections._outcomes import trade_offs
from tests.helpers import refused, town

INTERVENTIONS = {
    "closed": {"type": "school_closure"},
    "hybrid": {"type": "cohorts"},
    "traced": {"type": "contact_tracing", "found_by": "symptoms"},
}


def run_of(*names):
    scenarios = {"open": {}} | {name: {"interventions": {"tried": INTERVENTIONS[name]}} for name in names}
    return abm.run(town(days=40, replicates=3, scenarios=scenarios), workers=1)


def test_each_scenario_is_drawn_at_its_effects_in_a_panel_for_each_cost():
    results = run_of(*INTERVENTIONS)
    effects = results.effects().set_index(["effect", "scenario"])["mean"]
    (section,) = trade_offs(results._run)
    for panel, cost in zip(section.chart["concat"], ("school_days_lost", "work_days_lost"), strict=True):
        drawn = pd.read_csv(io.StringIO(panel["data"]["values"]), index_col="scenario").astype(float)
        for column, effect in (("mean", "infections_averted"), ("cost", f"extra_{cost}")):
            pd.testing.assert_series_equal(drawn[column], effects[effect], check_names=False, check_index_type=False)
    assert section.title in results.report().read_text(encoding="utf-8")


def test_one_alternative_is_no_trade_off():
    run = run_of("closed")._run
    assert not list(trade_offs(run))
    with refused("nothing for the 'trade_off' chart"):
        chart(run, "trade_off")
