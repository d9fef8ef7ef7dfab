"""A definition is an experiment's document, from which any of its scenarios can be settled."""

import copy
import datetime as dt
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from abm._errors import InputError, suggestion
from abm.experiment._documents import (
    Document,
    anchored,
    get_value,
    is_file_name,
    leaves,
    overlay,
    plain,
    split_path,
    with_value,
)
from abm.experiment._following import Followed
from abm.experiment._keys import Keys
from abm.experiment._scenario import Scenario, model_values
from abm.experiment._settings import DATA_KINDS, JobSettings, ScenarioSettings, TrackedSettings
from abm.inputs import Store, check_exists, download_hint, read_toml, shipped_files, validate

DEFAULT_SCENARIO = "baseline"
_SCENARIO_KEYS, _JOB_KEYS = frozenset(ScenarioSettings.model_fields), frozenset(JobSettings.model_fields)


def find_experiment(name: str | Path) -> Path:
    """Find the file at this path, or the shipped experiment of this name."""
    shipped = shipped_files("experiments")
    if Path(name).is_file() or is_file_name(str(name)):
        return Path(name)
    if str(name) not in shipped:
        raise InputError(f"'{name}' is neither a file nor a shipped experiment.", suggestion(str(name), shipped))
    return shipped[str(name)]


def _overlaid(document: Document, scenario: str) -> Document:
    common = {key: value for key, value in document.items() if key not in _JOB_KEYS}
    return overlay(common, document.get("scenarios", {}).get(scenario, {}))


class Definition:
    """A definition holds a document with its paths made absolute, and knows where it came from."""

    def __init__(
        self, document: Document, name: str, source: str, folder: Path, set_keys: tuple[Keys, ...] = ()
    ) -> None:
        self.document, self.name, self.source, self.folder = document, name, source, folder
        self.set_keys = set_keys  # of the values that were given by --set, and so outrank a fit's
        self.followed: Followed | None = None
        with self.naming():
            if unknown := sorted(set(document) - _SCENARIO_KEYS - _JOB_KEYS):
                raise InputError("unknown key.", suggestion(unknown[0], _SCENARIO_KEYS | _JOB_KEYS), about=unknown[0])
            self.settings = validate(JobSettings, {key: document[key] for key in _JOB_KEYS & set(document)})
            self.settings.forecast.check_keys(self.follows)
            if self.settings.fit and not (self.settings.fit.targets or self.follows):
                raise InputError("this is required.", "Add it.", about="fit.targets")
        self.scenario_names = tuple(self.settings.scenarios) or (DEFAULT_SCENARIO,)
        self.baseline = self.settings.baseline or (
            DEFAULT_SCENARIO if DEFAULT_SCENARIO in self.scenario_names else self.scenario_names[0]
        )

    @classmethod
    def read(cls, name: str | Path) -> "Definition":
        """Read a file or a shipped experiment."""
        path = find_experiment(name)
        folder = path.absolute().parent
        return cls(anchored(read_toml(path), folder), path.stem, str(name), folder)

    def with_values(self, values: Mapping[str, Any]) -> "Definition":
        """Make a definition with these dotted paths set, as by --set.

        Their files are relative to the current folder.
        """
        with self.naming():
            values = {path: anchored(plain(value), Path.cwd(), split_path(path)) for path, value in values.items()}
            changed = self.changed(values, Store())
        given = [keys for path, value in values.items() for keys in leaves(value, split_path(path))]
        definition = Definition(changed, self.name, self.source, self.folder, (*self.set_keys, *given))
        definition.refuse_overridden(values)
        return definition

    def with_followed(self, followed: Followed | None) -> "Definition":
        """Make a copy with the trajectories that its [follow] table asks for, which the forecaster draws."""
        definition = copy.copy(self)
        definition.followed = followed
        return definition

    def changed(self, values: Mapping[str, Any], store: Store) -> Document:
        """Give the document with these dotted paths set, unchecked."""
        document = self.document

        def inherited(keys: Keys) -> Any:
            inner = keys[2:] if keys[0] == "scenarios" else keys
            found = get_value(document, inner)
            if found is None and inner[:1] == ("model",):
                model = (_overlaid(document, keys[1]) if keys[0] == "scenarios" else document).get("model", {})
                return get_value(model_values(model, store), inner[1:])
            return found

        for path, value in values.items():
            document = with_value(document, split_path(path), value, inherited)
        return document

    def would_undo_a_set_value(self, path: str, store: Store) -> bool:
        """Say whether a value at this path would replace one given by --set: itself, a part of it or an alternative."""
        keys = split_path(path)
        candidates = [keys, keys[2:]] if keys[0] == "scenarios" and len(keys) > 2 else [keys]
        for spelling in candidates if self.set_keys else ():
            if any(spelling[: len(given)] == given for given in self.set_keys):
                return True
            changed = self.changed({".".join(f'"{key}"' for key in spelling): object()}, store)
            if any(get_value(changed, given) != get_value(self.document, given) for given in self.set_keys):
                return True
        return False

    def scenario(
        self, name: str, store: Store, values: Mapping[str, Any] | None = None, as_of: dt.date | None = None
    ) -> Scenario:
        """Settle one scenario, perhaps with some values changed. To simulate it, use a `Plan`."""
        if self.is_tracking:
            forecast = self.settings.forecast
            is_given = get_value(self.document, ("data", forecast.data)) is not None
            raise InputError(
                'forecast.method is "tracking", so there is nothing to simulate.',
                "Use `abm forecast`, with --as-of DATE."
                + ("" if is_given else download_hint(forecast.data, forecast.preset)),
            )
        document = self.changed(values, store) if values else self.document
        return Scenario.from_document(_overlaid(document, name), store, as_of)

    @property
    def follows(self) -> bool:
        """Say whether it has a [follow] table."""
        return "follow" in self.document

    @property
    def is_tracking(self) -> bool:
        """Say whether it forecasts counts with the tracking model, rather than describing scenarios."""
        return self.settings.forecast.method == "tracking"

    def tracked(self) -> TrackedSettings:
        """Check and give its other keys, if it `is_tracking`."""
        others = {key: value for key, value in self.document.items() if key != "forecast"}
        with self.naming():
            if unused := set(others) - set(TrackedSettings.model_fields):
                raise InputError('forecast.method = "tracking" does not use this.', "Remove it.", about=min(unused))
            settings, known = validate(TrackedSettings, others), [self.settings.forecast.data, "tasks", "truth"]
            if unused := set(settings.data) - set(known):
                raise InputError(
                    f"this forecast reads only {', '.join(known)}.", "Set forecast.data.", about=f"data.{min(unused)}"
                )
        return settings

    def scenario_document(self, name: str) -> Document:
        """Give one scenario as it is written: unchecked, and without its preset's values."""
        return _overlaid(self.document, name)

    def check(self) -> None:
        """Check everything that can be checked without reading data."""
        if self.is_tracking:
            self.tracked()
            return
        store, fit = Store(), self.settings.fit
        with self.naming():
            self.check_scenario_name(self.baseline, "baseline")
            if fit and fit.scenario:
                self.check_scenario_name(fit.scenario, "fit.scenario")
        known_data = {*DATA_KINDS, *["truth"] * self.follows, *(target.data for target in (fit.targets if fit else ()))}
        for name in self.scenario_names:
            with self.naming(name):
                if not self.follows and "follow" in self.scenario_document(name):
                    raise InputError("all scenarios share one past.", "Move this table to the top.", about="follow")
                if unused := set(self.scenario(name, store).settings.data) - known_data:
                    key = min(unused)
                    raise InputError(
                        "nothing uses this.",
                        f"Name it in a fit's target. {suggestion(key, known_data)}",
                        about=f"data.{key}",
                    )

    def check_files(self, name: str, scenario: Scenario) -> None:
        """Refuse a scenario with a file that does not exist, whether or not this command will read it."""
        files = {f"data.{key}": file for key, file in scenario.settings.data.items()}
        for key, file in [*files.items(), *(("population.path", file) for file in scenario.settings.population.path)]:
            with self.naming(name):
                check_exists(file, key)

    def check_scenario_name(self, name: str, key: str) -> None:
        """Refuse a name that is not a scenario's."""
        if name not in self.scenario_names:
            raise InputError(f"there is no scenario '{name}'.", suggestion(name, self.scenario_names), about=key)

    def refuse_overridden(self, paths: Mapping[str, Any], scenarios: tuple[str, ...] | None = None) -> None:
        """Refuse a value that every scenario overrides, as it would be silently ignored."""
        overlays = [self.settings.scenarios.get(name, {}) for name in scenarios or self.scenario_names]
        for path in paths:
            if all(
                get_value(table, split_path(path)) not in (None, {})
                and not isinstance(get_value(table, split_path(path)), dict)
                for table in overlays
            ):
                with self.naming():
                    example = f"scenarios.{(scenarios or self.scenario_names)[0]}.{path}"
                    raise InputError(
                        "the scenarios override this, so it would have no effect.", f"Use {example}.", about=path
                    )

    @contextmanager
    def naming(self, scenario: str | None = None) -> Iterator[None]:
        """Give any error the experiment as its source, and the scenario too if the value at fault is that one's."""
        try:
            yield
        except InputError as error:
            if self.source in (error.source, error.about):
                raise
            keys = ("scenarios", scenario or "", *error.about.split(".")[:2])
            owner = "" if error.source or get_value(self.document, keys) is None else scenario
            inner = error.within("") if error.source else error
            # The cause tells a fault in a user's code from a refusal.
            raise inner.replace(source=self.source, scenario=owner) from error.__cause__
