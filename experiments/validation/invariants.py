"""Hold many generated experiments to every invariant.

python -m experiments.validation.invariants [--first 1000] [--experiments 500] [--comparisons] [--stop]

With NUMBA_BOUNDSCHECK=1 in the environment, a read out of bounds in any kernel fails too.
"""

import argparse
import collections
import logging
import sys
import traceback

from tests.invariants.checks import check_comparison, check_everything
from tests.invariants.experiments import AGENT_PRESETS, KINDS, PRESETS, generated, sharing_populations


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="the number of the first experiment")
    parser.add_argument("--experiments", type=int, default=500)
    parser.add_argument("--comparisons", action="store_true", help="put them through `abm compare`")
    parser.add_argument("--stop", action="store_true", help="stop at the first that fails")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    counts: collections.Counter[str] = collections.Counter()
    for number in range(options.first, options.first + options.experiments):
        case = generated(number, AGENT_PRESETS, twin=True) if options.comparisons else generated(number)
        model, tables = case.extended["model"], case.extended.get("interventions", {}).values()
        counts.update({"tried", model["preset"], *(table["type"] for table in tables), *model.keys() & {"twin"}})
        try:
            (check_comparison if options.comparisons else check_everything)(*case)
        except Exception:
            counts["failed"] += 1
            print(f"Experiment {number} fails: {case.extended!r}\n{traceback.format_exc()}", flush=True)
            if options.stop:
                break
    for name in (*PRESETS, "twin", *KINDS):
        print(f"{counts[name]:5} with {name}")
    print(f"{counts['tried']} experiments, of which {counts['failed']} failed")
    sys.exit(bool(counts["failed"]))


if __name__ == "__main__":
    with sharing_populations():
        main()
