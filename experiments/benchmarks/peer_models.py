"""One replicate in each peer simulator, in its fastest fair set-up: an SEIR epidemic on a fixed network.

Each function builds its model, then returns the seconds that the run alone took and the infections in it.
Transmission rates are set so that 65 to 80% are infected, as in ours.
"""

import time
from typing import Any

import numpy as np

from experiments.benchmarks import immunity, tracing
from experiments.benchmarks.common import DAYS, SEEDS

_SYMPTOMATIC_DAYS = 8  # over which Covasim's daily chance of a test adds up to the share tested
CONTACTS = 10  # a person; peers run faster with few contacts, and this is under half of Covasim's default
REWIRED = 0.1  # the share of a small world's ties that lead anywhere


def epiworldpy(agents: int, seed: int, chance: float = 0.044, seeds: int = SEEDS) -> tuple[float, int]:
    """As its authors time it (UofUEpiBio/epiworld-benchmark): a bare model of native update functions."""
    from epiworldpy import Model, UpdateFun, Virus

    exposed, infectious, recovered = 1, 2, 3
    model = Model()
    model.add_param(1 / 3, "onset")
    model.add_param(1 / 7, "recovery")
    model.add_state("Susceptible", UpdateFun.susceptible(exclude=[exposed, recovered]))
    model.add_state("Exposed", UpdateFun.rate(["onset"], [infectious]))
    model.add_state("Infectious", UpdateFun.rate(["recovery"], [recovered]))
    model.add_state("Recovered")
    virus = Virus("covid", seeds, False, prob_infecting=chance, prob_recovery=1 / 7, prob_death=0.0)
    virus.set_state(exposed, recovered, recovered)
    model.add_virus(virus)
    # A small world, where it runs faster than on a random network. Its own builder is very slow at this size.
    random, source = np.random.default_rng(1), np.repeat(np.arange(agents), CONTACTS // 2)
    neighbour = (source + np.tile(np.arange(1, CONTACTS // 2 + 1), agents)) % agents
    target = np.where(random.random(len(source)) < REWIRED, random.integers(agents, size=len(source)), neighbour)
    distinct = source != target
    model.agents_from_edgelist(source[distinct].tolist(), target[distinct].tolist(), agents, False)
    model.verbose_off()
    started = time.perf_counter()
    model.run(DAYS, seed)
    seconds = time.perf_counter() - started
    return seconds, int(np.count_nonzero(model.get_agents_states()))


def _time_covasim(agents: int, **settings: Any) -> tuple[float, int]:
    """With one layer of few contacts and, unless the settings say otherwise, no waning."""
    import covasim as cv

    usual = {"pop_infected": SEEDS, "n_days": DAYS, "beta": 0.031, "use_waning": False, "verbose": 0}
    simulation = cv.Sim(pop_size=agents, pop_type="random", contacts={"a": CONTACTS}, **usual | settings)
    simulation.initialize()
    started = time.perf_counter()
    simulation.run()
    return time.perf_counter() - started, int(simulation.results["cum_infections"][-1])


def covasim(agents: int, seed: int) -> tuple[float, int]:
    return _time_covasim(agents, rand_seed=seed)


def starsim(agents: int, seed: int) -> tuple[float, int]:
    import starsim as ss

    disease = ss.SIR(beta=ss.perday(0.032), init_prev=SEEDS / agents, dur_inf=ss.days(7), p_death=0)
    network = ss.StaticNet(n_contacts=CONTACTS)  # a random network would be redrawn every day
    simulation = ss.Sim(
        n_agents=agents, diseases=disease, networks=network, dt=ss.days(1), dur=ss.days(DAYS), rand_seed=seed, verbose=0
    )
    simulation.init()
    started = time.perf_counter()
    simulation.run()
    return time.perf_counter() - started, int(simulation.results.sir.cum_infections[-1])


def covasim_tracing(agents: int, seed: int) -> tuple[float, int]:
    """The measures of the benchmark `tracing`."""
    import covasim as cv

    daily_chance = 1 - (1 - tracing.SHARE_TESTED) ** (1 / _SYMPTOMATIC_DAYS)
    measures = [
        cv.test_prob(symp_prob=daily_chance, sensitivity=tracing.SENSITIVITY, test_delay=tracing.RESULT_DAYS),
        cv.contact_tracing(trace_probs=tracing.SHARE_REACHED, trace_time=tracing.TRACING_DAYS),
    ]
    return _time_covasim(agents, rand_seed=seed, interventions=measures)


def covasim_immunity(agents: int, seed: int) -> tuple[float, int]:
    """As the benchmark `immunity`. Waning and escape follow Covasim's own curve of antibodies and table."""
    import covasim as cv

    days = np.arange(immunity.FIRST_DOSE_DAY, immunity.LAST_DOSE_DAY)
    return _time_covasim(
        agents,
        rand_seed=seed,
        n_days=immunity.DAYS,
        use_waning=True,
        variants=[cv.variant(name, days=day, n_imports=SEEDS) for name, (day, _, _) in immunity.VARIANTS.items()],
        interventions=cv.vaccinate_prob("jj", days=days, prob=1 - (1 - immunity.COVERAGE) ** (1 / len(days))),
    )
