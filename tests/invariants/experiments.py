"""Write whole experiments at random, from the registries and the schemas.

A key's values follow from its type, or from MEANINGS if its type says too little. So a new preset, type of
intervention, key or measure joins by being registered. Each key is kept only if the experiment is then still accepted.
"""

import datetime as dt
import types
import typing
from unittest import mock

import annotated_types
import numpy as np
from hypothesis import HealthCheck, Phase, assume, given, seed, settings, strategies as st
from pydantic.fields import FieldInfo

import abm
from abm.agents.engine._layout import COUNTY_HISTORY, HISTORY
from abm.biology import Biology
from abm.experiment import model_parameters, overlay
from abm.inputs import Curve, Schema, Store, shipped_files
from abm.interventions import TYPES, Seeding, shipped_type
from abm.model import Outputs
from abm.population import _settings as population_settings
from tests.helpers import model_of

DAYS = 70
PRESETS = sorted(shipped_files("params"))
AGENT_PRESETS = [name for name in PRESETS if isinstance(model_parameters({"preset": name}, Store()), Biology)]
PLACES = [("Lyon County, KY", 1), ("Lyon County, KY", 3), ("DE", 150)]  # with the people for each agent
STARTS = [dt.date(2020, 3, 22), dt.date(2025, 5, 7), dt.date(2025, 11, 15)]  # in term, before summer, before winter
VACCINES, TESTS, VARIANTS = ("shot", "booster"), ("pcr", "rapid"), ("alpha", "delta")
# These need a file, and have tests of their own.
FROM_FILES = {"policy", "imports_from_line_list", "county_cases_on", "imports_by_county"}


class HomeVisits(abm.Policy):
    """A user's own policy, which takes every kind of action and remembers plain Python values."""

    days: int = 5
    vaccine: str | None = None
    test: str | None = None
    closes: bool = False

    def each_day(self, today):
        waiting = today.memory.setdefault("waiting", [])
        waiting.append(today.onsets)
        if len(waiting) > 1:
            visited = today.housemates(waiting.pop(0))
            today.keep_home(visited, self.days)
            if self.vaccine:
                today.vaccinate(visited, self.vaccine)
            if self.test:
                today.test(visited, self.test, isolate_days=self.days)
            if self.closes:
                today.close(days=self.days, classrooms=today.people.classroom[visited])

    def average_effect(self, level):
        return 0.2 * level


KINDS = {name: shipped_type(name) for name in TYPES} | {f"{__name__}:HomeVisits": HomeVisits}

_populations = {}
_shares = st.sampled_from([0.5, 0.2, 0.85, 1.0])
_days = st.integers(0, DAYS - 10)


def _curves(values):
    points = st.tuples(st.integers(0, 20), st.integers(21, DAYS + 20), values, values)
    return values | st.builds(
        lambda kind, point: {kind: [[point[0], min(point[2:])], [point[1], max(point[2:])]]},
        st.sampled_from(["ramp", "steps"]),
        points,
    )


@st.composite
def _signals(draw, conditions):
    by_county = draw(st.booleans())
    # The seed picks the measure, as hypothesis would favour the first few of so long a list.
    measure = np.random.default_rng(draw(st.integers(0, 999))).choice(COUNTY_HISTORY if by_county else HISTORY)
    condition = draw(st.sampled_from(conditions))
    threshold = draw(st.integers(1, 8) if condition == "days_past_peak" else st.sampled_from([20, 2, 300]))
    timing = {"average_days": draw(st.integers(1, 7)), "delay_days": draw(st.integers(0, 3))}
    return {"measure": str(measure), condition: threshold, "by_county": by_county, "per_100k": True, **timing}


_ages = st.sampled_from([[5, 18], [65], [0, 49], [18, 64]])
_who = st.sampled_from([["pupils"], ["workers"], ["teachers", "care_homes"], ["elementary_schools"]])
_counties = st.sampled_from([["Kent"], ["Sussex", "New Castle"]])
_lasting = st.fixed_dictionaries(
    {"distribution": st.sampled_from(["exponential", "fixed"]), "mean": st.sampled_from([15, 60])}
)
_by_age = st.builds(
    lambda young, old: [{"ages": [0, 17], "share": young}, {"ages": [18], "share": old}], _curves(_shares), _shares
)
_conditions = ["above", "below", "days_past_peak"]

# The values of keys whose types allow much that would be refused, or would do nothing in so small a run.
MEANINGS = {
    "ages": _ages,
    "who": _who,
    "counties": _counties,
    "level": _curves(_shares),
    "first_day": st.integers(0, 30),
    "last_day": st.integers(30, DAYS + 5),
    "day": _days,
    "start_when": _signals(_conditions),
    "stop_when": _signals(_conditions),
    "reacts_to": _signals(["half_at"]),
    "vaccine": st.sampled_from(VACCINES),
    "test": st.sampled_from(TESTS),
    "variant": st.sampled_from(VARIANTS),
    "coverage": _shares | _by_age,
    "initial_immune": st.sampled_from([0.2, [{"ages": [0, 17], "share": 1.0}]]),
    "doses_per_day": _curves(st.sampled_from([40, 1.6, 3000])),
    "tests_per_day": st.sampled_from([10, 600]),
    "cases_per_day": st.sampled_from([4, 300]),
    "other_illness_per_day": st.just(0.004),
    "refusal": st.just(0.3),
    "sensitivity": _shares | st.just({"ramp": [[1, 0.0], [4, 0.8], [14, 0.0]]}),
    "specificity": st.just(0.99),
    "seasonality": st.builds(lambda day: {"sine": 0.4, "peak_day": day}, st.integers(-100, 100)),
    "immunity_lasts": _lasting,
    "lasts": _lasting,
    "infection": st.sampled_from([0.6, 0.3, [[0, 0.6], [65, 0.3]]]),
    **dict.fromkeys(("symptoms", "admission", "death", "transmission"), st.sampled_from([0.7, 0.9])),
    "initial_infections": st.sampled_from([60, 900]),
    "imports_per_day": _curves(st.sampled_from([2.5, 90])),
    "imports_per_100k": st.just(20.0),
    "infections_per_day": st.sampled_from([20, 400]),
    "growth_per_day": st.sampled_from([0.05, -0.03]),
    "people": st.sampled_from([1, 300]),
    "school": st.just(0),
    "split_by": st.sampled_from(["facility", "school_level"]),
    "age_bands": st.just([0, 5, 18, 65]),
}
_NAMES_OF_ENTRIES = {"vaccines": VACCINES, "tests": TESTS, "variants": VARIANTS}


def values_of(key, field):
    """The strategy for one field of a schema. Raises LookupError for a type that it cannot fill."""
    return MEANINGS[key] if key in MEANINGS else _of_type(key, field.annotation, field.metadata)


def _of_type(key, kind, limits):
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Annotated:
        extra = [part for note in arguments[1:] for part in (note.metadata if type(note) is FieldInfo else [note])]
        return _of_type(key, arguments[0], [*limits, *extra])
    if origin in (typing.Union, types.UnionType):
        return st.one_of([_of_type(key, option, limits) for option in arguments if option is not types.NoneType])
    if origin is typing.Literal:
        return st.sampled_from(arguments)
    if origin is tuple:
        return st.lists(_of_type(key, arguments[0], []), min_size=1, max_size=2, unique_by=repr)
    if origin is dict and key in _NAMES_OF_ENTRIES:
        return st.dictionaries(st.sampled_from(_NAMES_OF_ENTRIES[key]), _tables(arguments[1]), min_size=1)
    if kind is bool:
        return st.booleans()
    if kind is int:
        least = max([0, *(limit.ge for limit in limits if isinstance(limit, annotated_types.Ge))])
        return st.integers(least, least + 7)
    if kind is float:
        return _shares if annotated_types.Le(1) in limits else st.sampled_from([1.5, 0.7])
    if kind is Curve:
        return _curves(_shares)
    if isinstance(kind, type) and issubclass(kind, Schema):
        return _tables(kind)
    raise LookupError(f"no values are known for '{key}', of type {kind}. Add some to MEANINGS.")


def keys_of(schema):
    """The strategies of a schema's required keys, and of its others."""
    fields = {key: field for key, field in schema.model_fields.items() if key not in ("type", *FROM_FILES)}
    return tuple(
        {key: values_of(key, field) for key, field in fields.items() if field.is_required() == is_required}
        for is_required in (True, False)
    )


def _tables(schema):
    required, optional = keys_of(schema)
    optional.pop("variants", None)  # a dose's efficacy against a variant, which the model may not have
    return st.fixed_dictionaries(required, optional=optional)


def _nested(keys, value):
    return {keys[0]: _nested(keys[1:], value)} if keys else value


def sharing_populations():
    """A context in which experiments share each population, and so what is measured on it, such as the twin's rates."""
    return mock.patch.object(population_settings, "_cached_builtin", _shared_builtin)


def _shared_builtin(name, *arguments, build=population_settings._cached_builtin):
    if name not in _populations:
        _populations[name] = build(name, *arguments)
    return _populations[name]


def is_accepted(document):
    try:
        model_of(abm.Experiment(**document))
    except abm.InputError:
        return False
    return True


def _with(document, keys, value):
    changed = overlay(document, _nested(keys, value))
    return changed if is_accepted(changed) else document


def _with_some(draw, document, keys, strategies, most):
    for key in draw(st.permutations(sorted(strategies)))[: draw(st.integers(0, most).map(lambda fewer: most - fewer))]:
        document = _with(document, (*keys, key), draw(strategies[key]))
    return document


def with_intervention(draw, document, name, kind):
    """The experiment with one more intervention, if its model takes that kind."""
    required, optional = keys_of(KINDS[kind])
    keys, table = ("interventions", name), {"type": kind} | draw(st.fixed_dictionaries(required))
    changed = _with(document, keys, table)
    if changed is document:  # it may wait for tests that nothing gives
        changed = _with(document, keys, table | {"found_by": "symptoms"})
    if changed is document:
        return document
    common = {key: optional.pop(key) for key in list(optional) if key in abm.Policy.model_fields}
    return _with_some(draw, _with_some(draw, changed, keys, optional, 4), keys, common, 3)


def _experiment(draw, random, presets, kinds, twin):
    region, scale = PLACES[random.integers(len(PLACES))]
    document = {
        "region": region,
        "start": STARTS[random.integers(len(STARTS))],
        "days": DAYS,
        "seed": int(random.integers(1000)),
        "model": {"preset": str(random.choice([*presets, *np.intersect1d(presets, AGENT_PRESETS)]))},
        "seeding": {"initial_infections": 30 * scale},
    }
    document = _with(document, ("population", "people_per_agent"), scale)
    if random.random() < 0.15 if twin is None else twin:
        document = _with(document, ("model", "twin"), True)
    document = _with(document, ("calendar",), bool(random.random() < 0.5))
    usual = {"vaccines": {"infection": 0.6}, "tests": {"sensitivity": 0.9}}
    for key, entry in usual.items():
        document = _with(document, ("model", key), dict.fromkeys(_NAMES_OF_ENTRIES[key], entry))
    for table, schema, most in (("model", Biology, 4), ("seeding", Seeding, 3), ("outputs", Outputs, 2)):
        document = _with_some(draw, document, (table,), keys_of(schema)[1], most)
    chosen = [*kinds, *random.choice(list(KINDS), random.integers(1, 4)).tolist()]
    chosen += [kind for kind in chosen if random.random() < 0.3]  # two of one type
    for number, kind in enumerate(chosen):
        document = with_intervention(draw, document, f"order_{number}", kind)
    return document


class Case(typing.NamedTuple):
    """An experiment's keys; the same with one more intervention, `extra`; and days on which to stop it, in order."""

    document: dict
    extended: dict
    stops: list[int]


def generated(number, presets=PRESETS, kinds=(), twin=None):
    """The case of this number. It has an intervention of each of `kinds` that its model takes, and some more.

    Hypothesis gives the values. The number makes the broad choices, and each case has a search of its own, as one long
    search would spend most of its time on small changes to a few experiments.
    """
    found = []

    @seed(number)
    @settings(
        max_examples=1, phases=[Phase.generate], deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )
    @given(st.data())
    def search(data):
        assume(data.draw(st.booleans()))  # which passes over the first example, whose every value is the simplest
        random = np.random.default_rng(number)
        document = extended = _experiment(data.draw, random, presets, kinds, twin)
        for kind in random.permutation(list(KINDS)).tolist():
            if (extended := with_intervention(data.draw, document, "extra", kind)) is not document:
                break
        found.append(Case(document, extended, sorted(random.choice(range(1, DAYS), 2, replace=False).tolist())))

    search()
    return found[0]
