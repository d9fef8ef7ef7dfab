"""Those in each stratum who are not now infected, by what their last infection still gives them."""

import itertools

import numpy as np

from abm._compile import Array
from abm._errors import InputError
from abm.biology import Biology, quantiles

_MOST_ESCAPING = 4  # the pools double with each variant that escapes
_NEVER_INFECTED, _WANED_PRIOR, _WANED, _FIRST_IMMUNE = range(4)
_PRIOR = -1  # in place of a variant, for an infection before the run
_SMALLEST_SCALE = 1e-100


def check_variants(biology: Biology) -> None:
    """Refuse more than the twin can follow."""
    if sum(variant.immune_escape > 0 for variant in biology.variants.values()) > _MOST_ESCAPING:
        raise InputError(
            f"the twin can follow {_MOST_ESCAPING} with immune_escape. Merge some, or use the agents.",
            about="model.variants",
        )


class Pools:
    """People as [stratum, pool]. The immune are pooled by their last variant and by which others can infect them."""

    def __init__(self, biology: Biology, people: Array, immune_share: Array, days: int) -> None:
        escape = np.array([variant.immune_escape for variant in biology.strains().values()])
        last, opens, shares = [], [], []
        for variant in range(_PRIOR, len(escape)):
            chance = escape * (np.arange(len(escape)) != variant)
            for is_open in itertools.product(*([False, True][own == 1 : 1 + (own > 0)] for own in chance.tolist())):
                last.append(variant)
                opens.append(is_open)
                shares.append(np.where(is_open, chance, 1 - chance).prod())
        self._is_prior = np.equal(last, _PRIOR)
        self._shares = np.equal.outer(np.arange(len(escape)), last) * shares  # [variant, immune pool]
        self._opens = np.vstack([np.ones((_FIRST_IMMUNE, len(escape))), opens])  # [pool, variant]
        # Rows for first infections, repeats of one before the run, and repeats of one within it.
        self._histories = np.equal.outer(range(3), [*range(_FIRST_IMMUNE), *np.where(self._is_prior, 1, 2)]) * 1.0
        self.people = np.zeros((len(people), len(self._opens)))
        self.people[:, _NEVER_INFECTED] = people * (1 - immune_share)
        lasts = quantiles(biology.immunity_lasts).round().clip(1, days).astype(int) if biology.immunity_lasts else None
        self._wanes_after = None if lasts is None else np.bincount(lasts, minlength=days + 1)[::-1] / len(lasts)
        # Escape thins all the cohorts of a pool alike, so each is stored over one running scale.
        self._scale = np.ones((len(people), len(last)))
        self._cohorts = np.zeros((days * (lasts is not None), *self._scale.shape))
        self._enter(0, np.outer(people * immune_share, self._is_prior * shares))

    @property
    def susceptible(self) -> float:
        """Those with no immunity from infection."""
        return float(self.people[:, :_FIRST_IMMUNE].sum())

    def open_to(self, variant: int) -> Array:
        """Those in each stratum whom it can infect."""
        return self.people @ self._opens[:, variant]

    def wane(self, day: int) -> None:
        """Return those whose immunity ends today."""
        if self._wanes_after is not None and day:
            waned = self._scale * np.tensordot(self._wanes_after[-1 - day : -1], self._cohorts[:day], 1)
            self.people[:, _FIRST_IMMUNE:] = (self.people[:, _FIRST_IMMUNE:] - waned).clip(0)
            self.people[:, _WANED_PRIOR] += waned @ self._is_prior
            self.people[:, _WANED] += waned @ ~self._is_prior

    def recover(self, day: int, survivors: Array) -> None:
        """From [stratum, variant]."""
        self._enter(day, survivors @ self._shares)

    def infected_by(self, hazard: Array) -> Array:
        """Whom a day's hazards, [stratum, variant], would infect: [first, after prior or repeat; stratum; variant]."""
        total = (hazard @ self._opens.T).clip(1e-300)
        per_hazard = self.people * -np.expm1(-total) / total
        return (per_hazard * self._histories[:, None, :]) @ self._opens * hazard

    def remove(self, hazard: Array) -> None:
        """Take out those whom it infects."""
        spared = np.exp(-hazard @ self._opens.T)
        self.people *= spared
        self._scale *= spared[:, _FIRST_IMMUNE:]
        if self._scale.min() < _SMALLEST_SCALE:
            self._cohorts *= self._scale
            self._scale[:] = 1

    def _enter(self, day: int, people: Array) -> None:
        self.people[:, _FIRST_IMMUNE:] += people
        if len(self._cohorts):
            self._cohorts[day] += people / self._scale
