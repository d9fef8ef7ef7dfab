"""A million agents for two years with a leaky vaccine, waning and two variants, beside the plain run."""

import tracemalloc
from typing import Any

from experiments.benchmarks.common import AGENTS, MILLION, SEEDS, in_new_process, machine, model_of, time_in_turn

DAYS = 730
FIRST_DOSE_DAY, LAST_DOSE_DAY, COVERAGE = 100, 300, 0.6
VARIANTS = {"alpha": (200, 1.5, 0.1), "delta": (400, 2.0, 0.3)}  # day of arrival, transmissibility and escape
PRESETS = ("fred", "georgia")


def our_model(preset: str, scale: int = 1, *, is_plain: bool = False) -> Any:
    settings: dict[str, Any] = {
        "days": DAYS,
        "population": {"people_per_agent": scale},
        "seeding": {"initial_infections": SEEDS * scale},
    }
    if is_plain:
        return model_of(MILLION, preset, **settings)
    biology = {
        "immunity_lasts": {"distribution": "exponential", "mean": 180},
        "vaccines": {
            "leaky": {
                "infection": 0.6,
                "death": 0.9,
                "delay_days": 14,
                "lasts": {"distribution": "exponential", "mean": 365},
            }
        },
        "variants": {
            name: {
                "relative_transmissibility": transmissibility,
                "immune_escape": escape,
                "imports_per_day": {"steps": [[day, SEEDS * scale], [day + 1, 0]]},
            }
            for name, (day, transmissibility, escape) in VARIANTS.items()
        },
    }
    shots = {
        "type": "vaccination",
        "vaccine": "leaky",
        "level": {"ramp": [[FIRST_DOSE_DAY, 0], [LAST_DOSE_DAY, COVERAGE]]},
    }
    return model_of(MILLION, preset, model=biology, interventions={"shots": shots}, **settings)


def measure(preset: str) -> list[list[float]]:
    """Seconds, infections, bytes of the records kept for people, and peak bytes of a replicate: plain, then not."""
    models = {name: our_model(preset, is_plain=name == "plain") for name in ("plain", "immunity")}
    rows = []
    for name, timing in time_in_turn(models, 5).items():
        records = sum(array.nbytes for array in models[name].start(0).engine.state.health)
        tracemalloc.start()
        models[name].simulate(0)
        rows.append([*timing, records, tracemalloc.get_traced_memory()[1]])
        tracemalloc.stop()
    return rows


def main() -> None:
    print(machine())
    print("| Run | Infections an agent | Seconds | Microseconds an infection | Bytes a person: records | At the peak |")
    print("|---|---|---|---|---|---|")
    for preset in PRESETS:
        for name, row in zip(("plain", "with immunity"), in_new_process(measure, preset), strict=True):
            seconds, infections, records, peak = row
            cost = 1e6 * seconds / infections
            print(
                f"| `{preset}`, {name} | {infections / AGENTS:.2f} | {seconds:.3g} | {cost:.3g} | "
                f"{records / AGENTS:.2f} | {peak / AGENTS:.2f} |"
            )


if __name__ == "__main__":
    main()
