"""Hold many generated experiments to every invariant.

python -m experiments.validation.invariants [--experiments 500] [--seed 1] [--comparisons]

With NUMBA_BOUNDSCHECK=1 in the environment, a read out of bounds in any kernel fails too.
"""

import argparse
import collections
import logging
import sys
import traceback
from typing import Any

from hypothesis import HealthCheck, Phase, given, seed, settings

from tests.invariants.checks import check_comparison, check_everything
from tests.invariants.experiments import AGENT_PRESETS, KINDS, PRESETS, experiments, with_one_more


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--comparisons", action="store_true", help="put them through `abm compare`")
    parser.add_argument("--first-failure", action="store_true", help="stop at the first one that fails")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    documents = experiments(AGENT_PRESETS, twin=True) if options.comparisons else experiments()
    check = check_comparison if options.comparisons else check_everything
    tried: set[str] = set()
    counts: collections.Counter[str] = collections.Counter()

    @seed(options.seed)
    @settings(
        max_examples=10 * options.experiments,  # as some are drawn twice
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],
    )
    @given(with_one_more(documents))
    def try_one(case: tuple[Any, ...]) -> None:
        if repr(case[1]) in tried:
            return
        tried.add(repr(case[1]))
        model, tables = case[1]["model"], case[1].get("interventions", {}).values()
        counts.update({model["preset"], *(table["type"] for table in tables), *(["twin"] * model.get("twin", False))})
        try:
            check(*case)
        except Exception:
            counts["failed"] += 1
            print(f"Experiment {len(tried)} fails: {case!r}\n{traceback.format_exc()}", flush=True)
        if len(tried) == options.experiments or (counts["failed"] and options.first_failure):
            for name in (*PRESETS, "twin", *KINDS):
                print(f"{counts[name]:5} with {name}")
            print(f"{len(tried)} different experiments, of which {counts['failed']} failed")
            sys.exit(bool(counts["failed"]))

    try_one()


if __name__ == "__main__":
    main()
