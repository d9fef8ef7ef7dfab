"""Time testing and tracing beside the plain run: a million agents, 200 days, 100 seeds, one thread."""

from typing import Any

from experiments.benchmarks.common import AGENTS, MILLION, SEEDS, in_new_process, machine, model_of, time_in_turn

# Mild enough that the epidemic goes on, as the cost is per infection.
SHARE_TESTED, SHARE_REACHED, SENSITIVITY, RESULT_DAYS, TRACING_DAYS = 0.3, 0.5, 0.9, 1, 2


def our_model(preset: str, scale: int = 1) -> Any:
    reach = dict.fromkeys(("household", "school", "work"), SHARE_REACHED)
    return model_of(
        MILLION,
        preset,
        model={"tests": {"pcr": {"sensitivity": SENSITIVITY, "result_days": RESULT_DAYS}}},
        interventions={
            "clinic": {"type": "testing", "test": "pcr", "level": SHARE_TESTED},
            "trace": {"type": "contact_tracing", "delay_days": TRACING_DAYS, "reach": reach},
        },
        population={"people_per_agent": scale},
        seeding={"initial_infections": SEEDS * scale},
    )


def measure(preset: str) -> list[tuple[float, float]]:
    return list(time_in_turn({"plain": model_of(MILLION, preset), "traced": our_model(preset)}, 9).values())


def main() -> None:
    print(machine())
    for preset in ("fred", "georgia"):
        timings = in_new_process(measure, preset)
        plain, traced = (1e6 * seconds / infections for seconds, infections in timings)
        print(
            f"{preset}: {plain:.2f} microseconds an infection, and {traced:.2f} with tracing ({traced / plain:.2f} "
            f"times), which leaves {timings[1][1] / AGENTS:.0%} infected"
        )


if __name__ == "__main__":
    main()
