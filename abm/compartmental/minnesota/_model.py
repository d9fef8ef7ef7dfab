"""The Minnesota model: nine ages by comorbidity, staged infection, and intensive care that can overflow."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from abm._compile import Array
from abm._errors import InputError
from abm.compartmental._common import (
    PaperPopulation,
    assemble_outcome,
    people_by_five_years,
    people_in_bands,
    region_of,
)
from abm.compartmental._comparable import SHORTEST_STAY_DAYS, TINY, AgentFacts, Comparable, Cuts, Table, as_steps
from abm.compartmental.minnesota import _kernels as kernels
from abm.compartmental.minnesota._kernels import AGES, AI1, AI3, E1, E2, I1, I3, ICU, MEASURES, STATES, D, H, R, S
from abm.inputs import (
    MAX_AGE,
    Alternative,
    Context,
    Count,
    Curve,
    DataFile,
    Kind,
    NonNegative,
    Positive,
    Probability,
    Schema,
    Table as FileTable,
    Whole,
    read_table,
    shipped,
    tidy_name,
)
from abm.interventions import Abilities, Intervention, Seeding, build_schedule
from abm.model import Given, Model, Simulator
from abm.results import AGE_BAND_STARTS, Outcome, age_band_labels

_Value = TypeVar("_Value")
ByAge = Annotated[tuple[_Value, ...], Field(min_length=AGES, max_length=AGES)]
_ABILITIES = Abilities("minnesota", MEASURES[:-1], ("shelter_in_place", "contact_reduction"), ("ages", "sustained"))
_GROWTH_DAYS = 20  # over which the authors measure the growth rate behind their R0
_ASYMPTOMATIC_WEIGHT = 5 / 7  # the authors' share of undetected infections in AI, per asymptomatic share
_BANDS = [tidy_name(label) for label in age_band_labels(AGE_BAND_STARTS)]
_BALANCING_ROUNDS = 200
_INFECTIOUS_PER_WAIT = 3 / 2  # with three stages, the mean transmission comes two thirds of the way through


class Confirmed(Schema):
    """The keys of [confirmed]: where day 0's confirmed cases are, and the ages of the undetected ones."""

    at_home: ByAge[NonNegative]
    in_ward: ByAge[NonNegative]
    in_icu: ByAge[NonNegative]
    undetected_age_shares: ByAge[Probability]


class MinnesotaParameters(Model):
    """The Minnesota model's parameters, which are the keys of params/minnesota.toml."""

    family: Literal["minnesota"]
    beta: Annotated[Probability | None, Alternative("strength")] = None
    r0: Annotated[Annotated[Positive, Field(gt=1, le=20)] | None, Alternative("strength")] = None
    detected_share: Annotated[Probability, Field(gt=0)]
    asymptomatic_share: Probability
    p_hospital_80_plus: Probability
    p_death_at_home: Probability
    home_death_age: Whole
    icu_beds: Annotated[Annotated[NonNegative, Field(allow_inf_nan=True)] | None, Alternative("beds")] = None
    icu_beds_per_million: Annotated[NonNegative | None, Alternative("beds")] = None
    exposed_days: Positive
    infectious_days: Positive
    ward_days: Positive
    icu_days: Positive
    icu_days_without_bed: Positive
    steps_per_day: Annotated[Count, Field(le=1000)]
    relative_hospital_risk: ByAge[Probability]
    p_icu: ByAge[Probability]
    p_death_in_ward: ByAge[Probability]
    p_death_in_icu: ByAge[Probability]
    comorbid_share: ByAge[Probability]
    comorbid_death_risk: NonNegative
    daily_contacts: ByAge[Positive]
    confirmed: Confirmed
    paper: PaperPopulation
    population: ByAge[Positive] | None = None
    contact_matrix: DataFile | None = None
    contacts: ByAge[ByAge[NonNegative]] | None = None
    relative_exposure: ByAge[Curve] | None = None
    initial_state: DataFile | None = None

    @model_validator(mode="after")
    def _alternatives(self) -> Self:
        if (self.beta is None) == (self.r0 is None):
            raise ValueError("give exactly one of beta and r0.")
        if (self.icu_beds is None) == (self.icu_beds_per_million is None):
            raise ValueError("give exactly one of icu_beds and icu_beds_per_million.")
        if self.contacts and self.contact_matrix:
            raise ValueError("contact_matrix already gives the contacts. Remove one of them.")
        if self.population and self.initial_state:
            raise ValueError("initial_state already gives the population. Remove one of them.")
        if len(self.paper.people) != AGES:
            raise ValueError(f"paper.people needs {AGES} values.")
        return self

    def build(self, given: Given) -> Simulator:
        """Prepare one scenario with these parameters."""
        return MinnesotaModel(self, given.interventions, given.seeding, given.context)


class MinnesotaModel(Simulator):
    """One scenario of the Minnesota model, ready to run."""

    def __init__(
        self,
        parameters: MinnesotaParameters,
        interventions: Mapping[str, Intervention],
        seeding: Seeding,
        context: Context,
    ) -> None:
        self._parameters, self._context = parameters, context
        if parameters.initial_state:
            seeding.refuse_all_but("minnesota with an initial_state")
            self.initial = context.read(read_initial_state, parameters.initial_state)
        else:
            seeding.refuse_all_but("minnesota", "initial_infections")
            self.initial = self._initial_from_cases(seeding.initial_infections)
        self._people = self.initial.reshape(-1, AGES).sum(axis=0)
        by_population = round((parameters.icu_beds_per_million or 0) * self._people.sum() / 1e6)
        self.icu_beds = float(by_population if parameters.icu_beds is None else parameters.icu_beds)
        self.contacts, self._exposure = self._contacts(), self._relative_exposure()
        self.schedule = build_schedule(interventions, context, _ABILITIES, float(self._people.sum()))
        self._kinds = np.array([_kind(name, interventions[name]) for name in self.schedule.names], np.int64)
        self._covered = np.ascontiguousarray(self.schedule.covered_ages()[:, AGE_BAND_STARTS])
        self.beta = self._beta_for(parameters.r0) if parameters.r0 else parameters.beta or 0.0

    def simulate(self, replicate: int) -> Outcome:
        """Solve the scenario. Every replicate is the same."""
        switches = self.schedule.switches()
        history, by_age = kernels.run(
            self._rates(self.beta, self._exposure), self.initial, switches, self._kinds, self._covered
        )
        return assemble_outcome(
            MEASURES, history, self.schedule, switches.levels, (AGE_BAND_STARTS, self._people, by_age)
        )

    def growth_rate_r0(self, beta: float) -> float:
        """Work out the authors' R0, from the slope of log cumulative infections at first, with no interventions."""
        parameters = self._parameters
        schedule = build_schedule({}, dataclasses.replace(self._context, days=_GROWTH_DAYS), _ABILITIES)
        rates = self._rates(beta, np.ones((_GROWTH_DAYS, AGES)))
        history, _ = kernels.run(rates, self.initial, schedule.switches(), self._kinds[:0], self._covered[:0])
        infections = history[:, MEASURES.index("cumulative_infections")] + self.initial[[R, D]].sum()
        growth = np.polyfit(np.arange(_GROWTH_DAYS), np.log(infections.clip(1e-300)), 1)[0]
        return float((1 + parameters.exposed_days * growth) * (1 + parameters.infectious_days * growth))

    def _beta_for(self, r0: float) -> float:
        from scipy.optimize import brentq

        highest = 0.01
        while self.growth_rate_r0(highest) < r0:
            highest *= 1.5
            if highest > 1:
                raise InputError(
                    f"no beta gives {r0:g} from this initial state.", "Lower it, or give beta.", about="model.r0"
                )
        return float(brentq(lambda beta: self.growth_rate_r0(beta) - r0, 0, highest, xtol=1e-10))

    def _contacts(self) -> Array:
        parameters, context = self._parameters, self._context
        if parameters.contact_matrix:
            return context.read(read_contacts, parameters.contact_matrix)
        if parameters.contacts:
            return np.array(parameters.contacts, float)
        fine = people_by_five_years(region_of(context, parameters.paper), context)
        return derived_contacts(tuple(fine), tuple(self._people.round(3)), parameters.daily_contacts)

    def _relative_exposure(self) -> Array:
        exposure = np.ones((self._context.days, AGES))
        for age, curve in enumerate(self._parameters.relative_exposure or ()):
            exposure[:, age] = curve.values(self._context, f"model.relative_exposure.{age}", highest=100)
        return exposure

    def _initial_from_cases(self, infections: float | None) -> Array:
        """Confirmed cases where they were, and undetected ones spread over the stages of infection."""
        parameters, cases = self._parameters, self._parameters.confirmed
        people = np.array(parameters.population or people_in_bands(self._context, AGE_BAND_STARTS, parameters.paper))
        confirmed = np.array([cases.at_home, cases.in_ward, cases.in_icu], float)
        if infections is None:
            confirmed *= people.sum() / sum(parameters.paper.people)
        else:
            confirmed *= infections * parameters.detected_share / max(confirmed.sum(), 1e-300)
        undetected = np.array(cases.undetected_age_shares) * confirmed.sum() * (1 / parameters.detected_share - 1)
        asymptomatic = _ASYMPTOMATIC_WEIGHT * parameters.asymptomatic_share
        state = np.zeros((len(STATES), AGES))
        state[AI1 : AI3 + 1] = asymptomatic * undetected / 3
        state[E1 : E2 + 1] = state[I1 : I3 + 1] = (1 - asymptomatic) * undetected / 5
        state[[I3, H, ICU]] += confirmed
        state[S] = people - state.sum(axis=0)
        if (state[S] < 0).any():
            raise InputError(
                "day 0 would have more infections than people of some age.",
                "Raise it, or lower seeding.initial_infections.",
                about="model.detected_share",
            )
        comorbid = np.array(parameters.comorbid_share)
        return np.hstack([state * (1 - comorbid), state * comorbid])

    def _rates(self, beta: float, exposure: Array) -> kernels.Rates:
        parameters = self._parameters
        stages_per_day = (
            2 / parameters.exposed_days,
            3 / parameters.infectious_days,
            1 / parameters.ward_days,
            1 / parameters.icu_days,
            1 / parameters.icu_days_without_bed,
        )
        admitted = parameters.p_hospital_80_plus * np.array(parameters.relative_hospital_risk * 2)
        to_icu = admitted * np.array(parameters.p_icu * 2)
        at_home = [parameters.p_death_at_home * (age >= parameters.home_death_age) for age in AGE_BAND_STARTS]
        deaths = np.array([at_home, parameters.p_death_in_ward, parameters.p_death_in_icu], float)
        exposed, infectious, ward, icu, without_bed = (
            -np.expm1(-np.array(stages_per_day) / parameters.steps_per_day)
        ).tolist()
        return kernels.Rates(
            beta * self.contacts,
            exposure,
            self._people,
            parameters.steps_per_day,
            exposed,
            infectious,
            ward,
            icu,
            without_bed,
            float(parameters.asymptomatic_share),
            self.icu_beds,
            float(parameters.infectious_days),
            np.vstack(
                [admitted - to_icu, to_icu, np.hstack([deaths, np.minimum(1, deaths * parameters.comorbid_death_risk)])]
            ),
        )


def _kind(name: str, intervention: Intervention) -> int:
    """Say which of the paper's four interventions this is."""
    sustained = getattr(intervention, "sustained", False)
    if not intervention.ages:
        stays_home = intervention.type == "shelter_in_place"
        return kernels.STAY_AT_HOME if stays_home else kernels.SUSTAINED if sustained else kernels.GENERAL
    ages = intervention.age_range
    if intervention.type != "contact_reduction" or sustained:
        raise InputError(
            "in minnesota only a plain contact_reduction can have ages.",
            "Make it one.",
            about=f"interventions.{name}.ages",
        )
    if ages.start not in AGE_BAND_STARTS or ages.stop not in (*AGE_BAND_STARTS, MAX_AGE + 1):
        raise InputError(
            "minnesota has ten-year bands to 80+.",
            "Give ages such as [60] or [0, 19].",
            about=f"interventions.{name}.ages",
        )
    return kernels.TARGETED


@functools.lru_cache(maxsize=64)
def derived_contacts(
    people_by_five_years: tuple[float, ...], people: tuple[float, ...], daily_contacts: tuple[float, ...]
) -> Array:
    """Derive ten-year bands from Prem et al.'s US matrix, reciprocal for this population and with these row sums."""
    prem = pd.read_csv(shipped("populations") / "contacts.csv", index_col=0).to_numpy()
    fine = np.array(people_by_five_years)
    # Prem's last band is 75 and over. Its members share its contacts, and are met in proportion to their number.
    source = np.minimum(np.arange(len(fine)), len(prem) - 1)
    contacts = prem[source][:, source] * (fine / np.bincount(source, fine)[source])
    starts = np.array(AGE_BAND_STARTS) // 5
    summed = np.add.reduceat(np.add.reduceat(fine[:, None] * contacts, starts, axis=0), starts, axis=1)
    pairs = summed / np.add.reduceat(fine, starts)[:, None] * np.array(people)[:, None]
    pairs = (pairs + pairs.T) / 2
    for _ in range(_BALANCING_ROUNDS):  # scaling rows and columns alike keeps it reciprocal
        factor = np.sqrt(np.multiply(people, daily_contacts) / pairs.sum(axis=1))
        pairs *= np.outer(factor, factor)
    return pairs / np.array(people)[:, None]


def read_contacts(file: DataFile, context: Context) -> Array:
    """Read a contact matrix, which has a row for each age band and a column for each band that it meets."""
    table = read_table(file, Kind.of_columns("contacts", "age", *_BANDS))
    return np.column_stack([table.bounded(band, 0, 1000) for band in _BANDS])[_row_order(table, 0, AGES)]


def read_initial_state(file: DataFile, context: Context) -> Array:
    """Read day 0's state as [state, group].

    The file has a row for each age band and comorbidity (0 or 1), and a column for each compartment.
    """
    table = read_table(file, Kind.of_columns("states", "age", "comorbidity", *map(tidy_name, STATES)))
    order = _row_order(table, table.flags("comorbidity").astype(int), 2 * AGES)
    state = np.array([table.bounded(tidy_name(name), 0, 1e10)[order] for name in STATES])
    if not state[:-1].reshape(-1, AGES).sum(axis=0).all():
        raise InputError("an age band has nobody alive in it.", "Give each some people.", about=file)
    return state


def _row_order(table: FileTable, comorbid: Array | int, rows: int) -> Array:
    band = pd.Index(_BANDS).get_indexer(table.text("age").map(tidy_name))
    table.refuse(
        band < 0,
        "age",
        "is not an age band. Use 0-9, 10-19, ..., 80+, and keep spreadsheets from making dates of them.",
    )
    group = band + AGES * comorbid
    if sorted(group) != list(range(rows)):
        raise InputError(
            f"it needs {rows} rows, with each of its groups once.", "Add or remove rows.", about=table.file
        )
    return np.argsort(group)


class ComparableMinnesota(Comparable):
    """The Minnesota model, set up to be fitted to agents.

    It has their nine ages, so it takes their contacts, their risks and their interventions by age.
    """

    aiming_keys = ("ages",)

    def also_given(self) -> list[str]:
        """List the contacts and risks that it takes from the agents."""
        return ["who infects whom, by age", "risks of admission and death by age"]

    def model_table(self, facts: AgentFacts, r0: float, generation_days: float) -> Table:
        """Make its [model] table, with the agents' contacts scaled to give this reproduction number."""
        latent_days, wait_days = facts.stays(generation_days)
        infectious_days = _INFECTIOUS_PER_WAIT * wait_days
        contacts = (facts.offspring * facts.people[:, None] / facts.people).T  # a row for each band at risk
        contacts *= r0 / infectious_days / max(np.abs(np.linalg.eigvals(contacts)).max(), TINY)
        admitted = np.maximum(facts.p_admission, facts.p_death)
        symptomatic = max(facts.overall(facts.p_symptomatic), admitted.max(), TINY)
        dies_if_admitted = (facts.p_death / admitted.clip(TINY)).tolist()
        hospital_days = max(facts.days_to_death - latent_days - infectious_days, SHORTEST_STAY_DAYS)
        return {
            "preset": "minnesota",
            "population": facts.people.tolist(),
            "beta": 1.0,  # so the contacts are those that would transmit
            "contacts": contacts.tolist(),
            "exposed_days": latent_days,
            "infectious_days": infectious_days,
            "ward_days": hospital_days,
            "icu_days": hospital_days,
            "icu_beds": np.inf,  # the agents have no limit
            "asymptomatic_share": max(0.0, 1 - symptomatic),
            "p_hospital_80_plus": 1.0,
            "relative_hospital_risk": (admitted / symptomatic).tolist(),
            "p_death_in_ward": dies_if_admitted,
            "p_death_in_icu": dies_if_admitted,
            "p_death_at_home": 0.0,
            # The first cases are all undetected, and of any age, as the agents' are.
            "detected_share": TINY,
            "confirmed": {"undetected_age_shares": (facts.people / facts.people.sum()).tolist()},
        }

    def scenario(self, cuts: Cuts) -> Table:
        """Make a scenario in which each age's exposure is cut as the agents' interventions cut it."""
        return {"model": {"relative_exposure": [as_steps(1 - cut) for cut in cuts.by_age.T]}}
