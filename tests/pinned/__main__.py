"""Refresh the pinned runs, and print which runs and columns changed.

A commit that refreshes them says why the numbers moved. One that only rearranges code must leave them as they are.
"""

import argparse
import logging

from tests.pinned.pins import changes, pin_of, read_pins, refreshed, write_pins
from tests.pinned.runs import RUNS


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.pinned", description=__doc__)
    parser.add_argument("parts", nargs="*", help="only the runs whose names contain one of these, such as covid/")
    parser.add_argument("--check", action="store_true", help="print the changes and write nothing")
    options = parser.parse_args()
    chosen = [name for name in RUNS if any(part in name for part in options.parts or [""])]
    if not chosen:
        parser.error(f"no run has such a name. The runs are {', '.join(RUNS)}.")

    logging.getLogger("abm").setLevel(logging.ERROR)  # runs this small and short get many notes
    pins, changed = read_pins(), 0
    for name in chosen:
        run, pinned = RUNS[name], pins.get(name, {})
        found = pin_of(run.results())
        lines = changes(pinned, found, run.tolerance) if pinned else ["not pinned before"]
        if lines:
            changed += 1
            print(name, *lines, sep="\n    ", flush=True)
        pins[name] = refreshed(pinned, found, run.tolerance)
    print(f"{changed} of {len(chosen)} runs changed.")
    if not options.check:
        write_pins({name: pins[name] for name in RUNS if name in pins})
    return int(options.check and changed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
