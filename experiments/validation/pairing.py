"""How much variance is saved by giving scenarios the same random numbers."""

import abm
from experiments.validation.common import print_table

SCENARIOS = {
    "none": {},
    "mild": {"interventions": {"masks": {"type": "masks", "level": 0.05, "first_day": 30}}},
    "strong": {
        "interventions": {
            "schools": {"type": "school_closure", "first_day": 30},
            "shelter": {"type": "shelter_in_place", "level": 0.65, "first_day": 30},
        }
    },
}

if __name__ == "__main__":
    experiment = abm.Experiment(
        region="Olmsted County, MN",
        replicates=400,
        model={"preset": "fred"},
        seeding={"initial_infections": 20},
        scenarios=SCENARIOS,
    )
    effects = abm.run(experiment).effects()
    shown = effects["effect"].isin(["infections_averted", "deaths_averted", "peak_beds_averted", "peak_delay_days"])
    print_table(effects.loc[shown, ["scenario", "effect", "mean", "variance_reduction"]])
