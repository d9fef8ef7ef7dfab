import numpy as np

from abm.results import share_ever_infected


def test_ever_infected_counts_the_immune_but_no_reinfection():
    daily = {
        "susceptible": np.array([70, 60, 60, 55]),
        "recovered": np.array([30, 40, 40, 45]),
        "new_infections": np.array([10, 10, 0, 20]),
        "new_reinfections": np.array([0, 0, 0, 15]),
    }
    assert share_ever_infected(daily).tolist() == [0.3, 0.4, 0.4, 0.45]
