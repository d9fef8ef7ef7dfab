"""These are the methods of fitting: three that draw from the posterior, and two that search from many starts."""

import numpy as np
from scipy import optimize, special

from abm._compile import Array
from abm.calibration._problem import Evaluator, Fitted, PointFunction, Problem
from abm.experiment import effective_sample_size, sobol_points

_KEPT_SHARE = 0.6  # of the effective sample size, at each stage
_MOST_STAGES = 60
_MOVED_SHARE, _MOST_SWEEPS = 0.9, 12
_PROPOSAL_WIDENING = 1.15
_FIRST_STEP = 0.15  # of the unit cube
_SETTLED_SCORE = 1e-5  # a search ends when its simplex spans no more than this
_REFUSED = 1e100  # stands for minus infinity, which the optimisers' arithmetic cannot take


def _weights(log_weights: Array) -> Array:
    return np.exp(log_weights - log_weights.max()) if np.isfinite(log_weights).any() else np.ones(len(log_weights))


def _prior_draws(evaluator: Evaluator) -> Array:
    problem = evaluator.problem
    return sobol_points(problem.option("samples"), problem.space.dimensions, problem.seed)


def sobol(evaluator: Evaluator) -> Fitted:
    """Make one pass over a Sobol design, weighted by likelihood, as España et al. (2020) do."""
    points = _prior_draws(evaluator)
    scores = evaluator.scores("Scoring the design", points)
    return Fitted(points, scores, _weights(scores))


def smc(evaluator: Evaluator) -> Fitted:
    """Sample by sequential Monte Carlo (Del Moral, Doucet and Jasra 2006), which brings the likelihood in by stages.

    Particles live where the prior is standard normal. An agent model's score is an unbiased estimate, and a
    particle keeps its own until it moves, so the posterior is still the exact one (Andrieu and Roberts 2009).
    """
    particles, random = special.ndtri(_prior_draws(evaluator)), evaluator.random
    scores, power = evaluator.scores("Scoring the prior", special.ndtr(particles)), 0.0
    step = 2.38 / np.sqrt(particles.shape[1])
    for stage in range(1, _MOST_STAGES + 1):
        if power >= 1 or not np.isfinite(scores).any():
            break
        increase = 1 - power if stage == _MOST_STAGES else _next_increase(scores, 1 - power)
        weights, power = _weights(increase * scores), 1.0 if increase == 1 - power else power + increase
        centre, spread = _mean_and_spread(particles, weights)
        marks = (np.arange(len(weights)) + random.random()) / len(weights)
        chosen = np.searchsorted(weights.cumsum() / weights.sum(), marks).clip(max=len(weights) - 1)
        particles, scores, moved = particles[chosen], scores[chosen], np.zeros(len(chosen), bool)
        for sweep in range(_MOST_SWEEPS):
            # Jumps from a fitted normal mix fastest; small steps follow a posterior that is curved.
            jumps = sweep % 2 == 0
            proposed, log_odds = _propose(particles, centre, spread, None if jumps else step, random)
            proposed_scores = evaluator.scores(f"Stage {stage} ({power:.0%})", special.ndtr(proposed))
            accepted = np.log(random.random(len(scores))) < log_odds + power * (proposed_scores - scores)
            particles[accepted] = proposed[accepted]
            scores[accepted] = proposed_scores[accepted]
            moved = moved | accepted
            step = step if jumps else float(np.clip(step * np.exp(accepted.mean() - 0.25), 0.1, 3))
            if sweep >= 1 and moved.mean() >= _MOVED_SHARE:
                break
    _, first, copies = np.unique(particles, axis=0, return_index=True, return_counts=True)
    return Fitted(special.ndtr(particles[first]), scores[first], copies.astype(float))


def _next_increase(scores: Array, remaining: float) -> float:
    def surplus(increase: float) -> float:
        return effective_sample_size(_weights(increase * scores)) - _KEPT_SHARE * np.isfinite(scores).sum()

    if surplus(remaining) >= 0:
        return remaining
    return float(np.exp(optimize.brentq(lambda logarithm: surplus(np.exp(logarithm)), -300, np.log(remaining))))


def _mean_and_spread(particles: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean, and a square root of the covariance."""
    centre = np.average(particles, axis=0, weights=weights)
    covariance = (weights * (particles - centre).T) @ (particles - centre) / weights.sum()
    return centre, np.linalg.cholesky(covariance + 1e-12 * np.eye(len(centre)))


def _propose(
    particles: Array, centre: Array, spread: Array, step: float | None, random: np.random.Generator
) -> tuple[Array, Array]:
    """Steps of this size, or else independent jumps; and the log Metropolis-Hastings ratio, less the likelihood."""
    noise = random.standard_normal(particles.shape)
    if step is None:
        wider = _PROPOSAL_WIDENING * spread
        proposed, standardised = centre + noise @ wider.T, np.linalg.solve(wider, (particles - centre).T).T
        correction = (noise**2 - standardised**2).sum(axis=1) / 2
    else:
        proposed, correction = particles + step * noise @ spread.T, 0.0
    return proposed, correction + (particles**2 - proposed**2).sum(axis=1) / 2


def ensemble(evaluator: Evaluator) -> Fitted:
    """Sample with the ensemble smoother with multiple data assimilation (Emerick and Reynolds 2013).

    It is exact only for a linear model with normal noise. In return it handles dozens of parameters, and a
    noisy model, in a few thousand runs, which is what a forecast with a drifting contact rate needs.
    """
    members, random = special.ndtri(_prior_draws(evaluator)), evaluator.random
    # The data come in gently at first, while the members are far from them. The shares add up to one.
    shares = 2.0 ** np.arange(evaluator.problem.option("rounds"))
    for number, share in enumerate(shares / shares.sum(), start=1):
        _, residuals = evaluator.scores_and_residuals(f"Round {number} of {len(shares)}", special.ndtr(members))
        valid = np.flatnonzero(np.isfinite(residuals).all(axis=1))
        if len(valid) < 2:
            break
        kept = np.resize(valid, len(members))  # copies take the place of members that the model refused
        members, residuals = members[kept], residuals[kept]
        deviations = (residuals - residuals.mean(axis=0)) / np.sqrt(len(members) - 1)
        cross = (members - members.mean(axis=0)).T @ deviations / np.sqrt(len(members) - 1)
        perturbed = random.standard_normal(residuals.shape) / np.sqrt(share) - residuals
        covariance = deviations.T @ deviations + np.eye(residuals.shape[1]) / share
        members = members + (cross @ np.linalg.solve(covariance, perturbed.T)).T
    points = special.ndtr(members)
    return Fitted(points, evaluator.scores("Scoring", points), np.ones(len(points)))


def nelder_mead(evaluator: Evaluator) -> Fitted:
    """Keep the starts that end within a share of the best log-likelihood, as Enns et al. (2020) do."""
    found = _from_each_start(evaluator, _descend)
    best = found.scores.max()
    kept = found.scores >= best - evaluator.problem.option("keep_within") * abs(best)
    return Fitted(found.points[kept], found.scores[kept], found.weights[kept])


def annealing(evaluator: Evaluator) -> Fitted:
    """Search by generalised simulated annealing (Tsallis and Stariolo 1996), repeated.

    As at MGH, every result is kept.
    """
    return _from_each_start(evaluator, _anneal)


def _from_each_start(evaluator: Evaluator, search: PointFunction) -> Fitted:
    problem = evaluator.problem
    starts = sobol_points(problem.option("starts"), problem.space.dimensions, problem.seed)
    points = evaluator.rows("Searching", search, starts, per_task=1)
    # A search holds its random numbers fixed, and so fits them a little. Scores come from fresh ones.
    return Fitted(points, evaluator.scores("Scoring", points), np.ones(len(points)))


def _misfit(point: Array, problem: Problem, number: int) -> float:
    return min(-problem.evaluate(_folded(point), number)[0], _REFUSED)


def _folded(point: Array) -> Array:
    """Reflect into the unit cube. Clipping would pile a parameter that has no effect up on its bounds."""
    return np.abs((point + 1) % 2 - 1)


def _simplex_search(problem: Problem, start: Array, number: int, evaluations: int) -> Array:
    simplex = np.vstack([start, start + _FIRST_STEP * np.eye(len(start))])
    options = {
        "initial_simplex": simplex,
        "maxfev": evaluations,
        "xatol": np.inf,
        "fatol": _SETTLED_SCORE,
        "adaptive": len(start) > 4,
    }
    return _folded(optimize.minimize(_misfit, start, (problem, number), method="Nelder-Mead", options=options).x)


def _descend(problem: Problem, start: Array, number: int) -> Array:
    return _simplex_search(problem, start, number, problem.option("evaluations"))


def _anneal(problem: Problem, start: Array, number: int) -> Array:
    """Half the evaluations anneal. The rest polish the result, by a search that needs no derivatives."""
    half, bounds = problem.option("evaluations") // 2 + 1, [(0, 1)] * len(start)
    random = np.random.default_rng([problem.seed, number])
    annealed = optimize.dual_annealing(
        _misfit, bounds, (problem, number), maxiter=half, maxfun=half, no_local_search=True, x0=start, rng=random
    )
    return _simplex_search(problem, annealed.x, number, half)


METHODS = {"sobol": sobol, "smc": smc, "ensemble": ensemble, "nelder-mead": nelder_mead, "annealing": annealing}
