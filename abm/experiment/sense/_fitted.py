"""Say which values a fit supplies, whether it was made for this experiment, and how far its intervals hold."""

import math
from collections.abc import Iterator
from typing import Any

from abm.experiment._designs import effective_sample_size, fit_folder
from abm.experiment._documents import as_json, get_value, split_path
from abm.experiment._plan import Plan
from abm.experiment._scenario import Scenario
from abm.experiment.sense._contrasts import differences
from abm.experiment.sense._findings import Finding, a_few
from abm.results import RunTables

_OPTIMISERS = ("nelder-mead", "annealing")
_FEWEST_EFFECTIVE_SETS = 10


class FitChecks:
    """These are the checks of a plan that has fitted sets, its own or an earlier fit's."""

    def __init__(self, plan: Plan, interval: float) -> None:
        assert plan.fitted is not None
        self._plan, self._sets, self._interval = plan, plan.fitted, interval
        settings = plan.definition.settings
        self._earlier = RunTables(fit_folder(settings.fitted)).manifest if settings.fitted else None
        self._method = self._earlier["fit"]["method"] if self._earlier else settings.fit and settings.fit.method
        self._common = [*self._whose_values(), *self._understated()]

    def findings(self, name: str, scenario: Scenario, replicates: int) -> Iterator[Finding]:
        """Check one scenario."""
        yield from self._common
        table = self._plan.definition.settings.scenarios.get(name, {})
        if kept := [path for path in self._sets.paths if get_value(table, split_path(path)) is not None]:
            text = f"the scenario's own {a_few(kept)} is used, without the fit's uncertainty."
            yield Finding("fitted_values", text, "scenario", (), paths=tuple(kept))
        # With fewer, no replicate is expected beyond either end of the interval.
        if self._sets.paths and replicates < (needed := math.ceil(round(2 / (1 - self._interval), 6))):
            text = f"too few runs ({replicates}) are drawn from the fit to show its {self._interval:.0%} interval"
            yield Finding(
                "interval_too_narrow", f"{text}, which is wider.", remedy=f"Raise replicates to {needed} or more."
            )
        if self._earlier:
            yield from self._made_for_another(name, scenario, self._earlier)

    def _whose_values(self) -> Iterator[Finding]:
        plan, definition = self._plan, self._plan.definition
        swept = [path for path in self._sets.paths if path in plan.points[0]]
        for paths, source in ((plan.set_over_fitted, "--set"), (swept, "the sweep")):
            if paths:
                text = f"{source} replaces the fitted {a_few(paths)}, so these runs need not match the fit's data."
                yield Finding("fitted_values", text, source, paths=tuple(paths))
        used = [path for path in self._sets.paths if path not in swept]
        if self._earlier:
            if used:
                text = f"fitted values replace the experiment's {', '.join(used)}."
                yield Finding("fitted_values", text, "file", (), "To keep one, give it by --set.", tuple(used))
            for warning in self._earlier["fit"]["warnings"]:
                if warning in self._earlier["fit"].get("misses", ()):
                    yield Finding("fit_misses", warning, warning)
                else:
                    yield Finding("fitted_values", f"the fit warned: {warning}", warning, ())
        elif ignored := [path for path in used if definition.would_undo_a_set_value(path, plan.store)]:
            text = f"the fit chooses {a_few(ignored)}, so --set has no effect there."
            yield Finding(
                "fitted_values", text, "ignored", remedy="To fix a value, do not fit it.", paths=tuple(ignored)
            )

    def _understated(self) -> Iterator[Finding]:
        if not self._sets.paths:
            return
        if self._method in _OPTIMISERS:
            text = f"the intervals span the optima that {self._method} found, and so understate the parameters'"
            yield Finding("interval_too_narrow", f"{text} uncertainty.", "method", remedy='Fit with method = "smc".')
        elif self._method == "ensemble":
            text = "the ensemble method only approximates the parameters' uncertainty, and its intervals can be too"
            yield Finding(
                "interval_too_narrow", f"{text} narrow.", "method", (), 'Fit with method = "smc" to check them.'
            )
        elif (count := effective_sample_size(self._sets.weights)) < _FEWEST_EFFECTIVE_SETS:
            text = f"the fit's sets are worth only {count:.1f} of equal weight, so the intervals understate the"
            yield Finding(
                "interval_too_narrow", f"{text} parameters' uncertainty.", "sets", remedy="Fit with more samples."
            )

    def _made_for_another(self, name: str, scenario: Scenario, earlier: dict[str, Any]) -> Iterator[Finding]:
        fitted_name = earlier["fit"]["scenario"]
        then, now = earlier["details"][fitted_name]["region"], scenario.context.region
        if then != (now and now.name):
            text = f"the fit was made for {then or 'no region'}, and its values may not hold in"
            yield Finding(
                "fitted_elsewhere", f"{text} {now.name if now else 'this population'}.", "region", remedy="Fit again."
            )
        # A scenario is held against its namesake in the fit: what it changed there too is a question, not a slip.
        before = earlier["scenarios"].get(name) or earlier["scenarios"][fitted_name]
        after = as_json(self._plan.definition.scenario(name, self._plan.store).resolved())
        before, after = (
            {key: document.get(key) for key in ("start", "model", "seeding")} for document in (before, after)
        )
        fitted = [f"{path}." for path in (*self._sets.paths, *self._plan.set_over_fitted)]
        changed = [
            path
            for path in differences(before, after)
            if not any(f"{path}.".startswith(other) or other.startswith(f"{path}.") for other in fitted)
        ]
        if changed:
            text = f"the fit was made with another {a_few(changed)}, so these runs need not match its data."
            yield Finding("fitted_elsewhere", text, "settings", paths=tuple(changed))
