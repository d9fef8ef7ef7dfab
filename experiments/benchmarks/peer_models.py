"""One replicate in each peer simulator, in its fastest fair set-up: an SEIR epidemic on a fixed network.

Each function builds its model, then returns the seconds that the run alone took and the infections in it.
Transmission rates are set so that 65 to 80% are infected, as in ours.
"""

import time

import numpy as np

SEEDS, DAYS = 100, 200
CONTACTS = 10  # a person; peers run faster with few contacts, and this is under half of Covasim's default


def epiworldpy(agents: int) -> tuple[float, int]:
    from epiworldpy import epimodels

    model = epimodels.ModelSEIR(
        "covid", SEEDS / agents, transmission_rate=0.023, incubation_days=3.0, recovery_rate=1 / 7
    )
    # From an edge list: its small-world builder is very slow at this size.
    source, target = np.random.default_rng(1).integers(agents, size=(2, agents * CONTACTS // 2))
    distinct = source != target
    model.agents_from_edgelist(source[distinct].tolist(), target[distinct].tolist(), agents, False)
    model.verbose_off()
    started = time.perf_counter()
    model.run(DAYS, 1)
    seconds = time.perf_counter() - started
    return seconds, int(np.count_nonzero(model.get_agents_states()))


def covasim(agents: int) -> tuple[float, int]:
    import covasim as cv

    simulation = cv.Sim(
        pop_size=agents,
        pop_infected=SEEDS,
        n_days=DAYS,
        pop_type="random",
        contacts={"a": CONTACTS},
        beta=0.031,
        use_waning=False,
        verbose=0,
    )
    simulation.initialize()
    started = time.perf_counter()
    simulation.run()
    return time.perf_counter() - started, int(simulation.results["cum_infections"][-1])


def starsim(agents: int) -> tuple[float, int]:
    import starsim as ss

    disease = ss.SIR(beta=ss.perday(0.032), init_prev=SEEDS / agents, dur_inf=ss.days(7), p_death=0)
    network = ss.StaticNet(n_contacts=CONTACTS)  # a random network would be redrawn every day
    simulation = ss.Sim(
        n_agents=agents, diseases=disease, networks=network, dt=ss.days(1), dur=ss.days(DAYS), verbose=0
    )
    simulation.init()
    started = time.perf_counter()
    simulation.run()
    return time.perf_counter() - started, int(simulation.results.sir.cum_infections[-1])
