"""The second process of a first run, which fills the cache with what the first will need."""

import sys

from abm.experiment import rehearse

if __name__ == "__main__":
    rehearse(sys.argv[1])

    from abm.report import chart_script

    chart_script()
