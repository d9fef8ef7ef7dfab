"""The `places` family in the plain engine, from docs/models/places.md.

Time is continuous. Each morning the day's contacts are drawn, place by place, and they then happen in order of time.
"""

import heapq
import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

from tests.reference.engine import Epidemic, Infection, level_on
from tests.reference.immunity import NESTED_OUTCOMES

SETTING_OF = {
    "household": "household",
    "facility": "work",
    "classroom": "school",
    "school": "school",
    "office": "work",
    "workplace": "work",
    "neighbourhood": "community",
    "travel": "community",
}
USUAL_WEEKEND = {"community": 1.0, "school": 0.0, "work": 0.0}
CONFINING_FACILITIES = ("nursing_home", "prison")
BEDS = ("hospitalized", "icu")
# FRED's gravity model of visits to neighbourhoods.
VISIT_SCALE_KM, VISIT_POWER, VISIT_REACH_KM = 4.0, 3.0, 25.0


@dataclass
class Stay:
    """The time that a case spends in one state."""

    state: dict
    start: float
    end: float
    is_withdrawn: bool


class PlacesEpidemic(Epidemic):
    """It serves a town of a few villages, each of which is one area and lies in one square of the map."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.states = self.model["states"]
        self.rates = {"travel": 1.0} if self.model.get("evenly_mixed") else self.model["contacts"]
        self.weekend = USUAL_WEEKEND | self.rates.get("weekend", {})
        self.certain_outcome = {name: certain_outcome(self.states, name) for name in self.states}
        self.villages = defaultdict(list)  # by km to the north
        for person in self.people:
            self.villages[person.north_km].append(person)

    def people_infected_by_an_index_case(self):
        """How many a random person would infect from a random moment of the week, if nobody were immune."""
        case, first_day, infected = self.random.choice(self.people), self.random.randrange(7), set()
        self.now = first_day + self.random.random()
        case.infection = self._course(case, "original", dict.fromkeys((*NESTED_OUTCOMES, "transmission"), 1))
        for day in range(int(case.infection.infectious_from), math.ceil(case.infection.infectious_until)):
            self._begin(day)
            infected.update(contact for *_, contact, _ in self._contacts_today(case))
        return len(infected)

    def _time_of_an_import(self):
        return self.day + self.random.random()

    def _spread(self):
        queue = sorted(contact for case in self.people if case.infection for contact in self._contacts_today(case))
        while queue:
            self.now, case, contact, setting = heapq.heappop(queue)
            if self._expose(case, contact, setting):
                for later in self._contacts_today(contact):  # a short latent period ends on the same day
                    heapq.heappush(queue, later)

    def _contacts_today(self, case):
        """The time, the two people and the setting of each contact that would infect if nothing stood in the way."""
        if case.infection.infectious_until <= self.day or case.infection.infectious_from >= self.day + 1:
            return
        for stay in case.infection.stays:
            start, end = max(stay.start, self.day), min(stay.end, self.day + 1)
            strength = case.infection.infectivity * stay.state.get("infectivity", 0) * self.season
            if start >= end or not strength:
                continue
            for kind, rate in self._rates(case, stay.is_withdrawn).items():
                time = start
                while rate and (time := time + self.random.expovariate(strength * rate)) < end:
                    contact = self._someone_met(case, kind)
                    if contact and self.random.random() < self.at_age(self.model.get("susceptibility", 1), contact):
                        live_together = kind == "facility" and case.is_resident and contact.is_resident
                        yield time, case, contact, "household" if live_together else SETTING_OF[kind]

    def _rates(self, case, is_withdrawn):
        """A case's contacts a day in each kind of place, as it is today."""
        given, rates = defaultdict(float, self.rates), {}
        if housemates := len(self.sharing(case, "household")) - 1:
            rates["household"] = housemates * given["household"] / housemates ** given["household_size_power"]
        if case.facility and (case.is_resident or not is_withdrawn):
            rates["facility"] = given["care_home" if case.facility == "nursing_home" else "group_quarters"]
        if is_withdrawn:
            return rates
        outside = {kind: given[kind] * self._activity(case) for kind in ("neighbourhood", "travel")}
        if "school" in case.places:
            outside |= {kind: given[kind] for kind in ("classroom", "school")}
        if "workplace" in case.places and not case.facility:
            outside |= {kind: given[kind] for kind in ("office", "workplace")}
        for kind, rate in outside.items():
            rates[kind] = rate * (self.weekend[SETTING_OF[kind]] if self.is_weekend else 1)
        return rates

    def _activity(self, person):
        """How much someone is out and about."""
        if person.is_resident and person.facility in CONFINING_FACILITIES:
            return 0
        return self.at_age(self.rates.get("neighbourhood_by_age", 1), person)

    def _someone_met(self, case, kind):
        """The other person of one contact, or None if it comes to nothing."""
        if kind == "travel":
            half_km = self.rates.get("travel_km", math.inf)
            return self._other(case, self._village_visited(case, lambda km: 1 / (1 + (km / half_km) ** 2)))
        if kind != "neighbourhood":
            return self._other(case, self.sharing(case, "workplace" if kind == "facility" else kind))
        village = self._village_visited(
            case, lambda km: (km <= VISIT_REACH_KM) / (1 + (km / VISIT_SCALE_KM) ** VISIT_POWER)
        )
        neighbour = self._other(case, village)
        likeness = math.exp(-self.rates.get("neighbourhood_age_decay", 0) * abs(case.age - neighbour.age))
        return neighbour if self.random.random() < likeness * self._activity(neighbour) else None

    def _village_visited(self, case, pull):
        """The people of one village, chosen in proportion to their number and to the `pull` of its distance."""
        weights = [len(people) * pull(abs(north_km - case.north_km)) for north_km, people in self.villages.items()]
        return self.random.choices(list(self.villages.values()), weights)[0]

    def _other(self, case, members):
        while len(members) > 1:
            if (member := self.random.choice(members)) is not case:
                return member
        return None

    def _course(self, person, variant, risk):
        model, shape = self.model, self.model.get("dispersion")
        frailty = model.get("care_home_frailty", 1) if person.is_resident and person.facility == "nursing_home" else 1
        risk = risk | {
            "infection": 1,
            "admission": risk["admission"] * level_on(model.get("admission_multiplier", 1), self.day),
            "death": risk["death"] * level_on(model.get("fatality_multiplier", 1), self.day) * frailty,
        }
        name, time, stays = model["first_state"], self.now, []
        while "next" in (state := self.states[name]):
            is_withdrawn = self.random.random() < self.at_age(state.get("withdrawal", 0), person)
            stays.append(Stay(state, time, time := time + self._length(state["stay"]), is_withdrawn))
            name = self._next_state(name, person, risk)

        infectious, ill = ([stay for stay in stays if stay.state.get(key)] for key in ("infectivity", "symptomatic"))
        dies = state["compartment"] == "dead"
        infectiousness = self.random.gammavariate(shape, 1 / shape) if shape else 1
        return Infection(
            variant,
            self.day,
            infectivity=model["transmissibility"] * risk["transmission"] * infectiousness,
            infectious_from=infectious[0].start,
            infectious_until=infectious[-1].end,
            until=math.inf if dies else int(time),
            onset=ill[0].start if ill else math.inf,
            symptoms_until=ill[-1].end if ill else math.inf,
            admission=min((stay.start for stay in stays if stay.state["compartment"] in BEDS), default=math.inf),
            death=time if dies else math.inf,
            stays=stays,
        )

    def _length(self, stay):
        """A time in days, drawn from a `stay` table."""
        match stay["distribution"]:
            case "fixed":
                return stay["mean"]
            case "exponential":
                return self.random.expovariate(1 / stay["mean"])
            case "gamma":
                return self.random.gammavariate(stay["shape"], stay["mean"] / stay["shape"])
            case "weibull":
                return self.random.weibullvariate(stay["mean"] / math.gamma(1 + 1 / stay["shape"]), stay["shape"])
            case "lognormal":
                return self.random.lognormvariate(math.log(stay["median"]), stay["log_sd"])

    def _next_state(self, name, person, risk):
        """A step that makes a worse outcome certain has its chance multiplied, and the others share what is left."""
        if len(self.states[name]["next"]) == 1:
            return next(iter(self.states[name]["next"]))
        chances = {following: self.at_age(chance, person) for following, chance in self.states[name]["next"].items()}
        rest = 1 - sum(chance for chance in chances.values() if chance != "rest")
        chances = {following: rest if chance == "rest" else chance for following, chance in chances.items()}
        so_far = self.certain_outcome[name]
        worse = {
            following: chance * risk[NESTED_OUTCOMES[outcome]] / risk[NESTED_OUTCOMES[so_far]]
            for following, chance in chances.items()
            if (outcome := self.certain_outcome[following]) > so_far
        }
        others = {following: chance for following, chance in chances.items() if following not in worse}
        options = worse if not others or self.random.random() < sum(worse.values()) else others
        return self.random.choices(list(options), list(options.values()))[0]

    def _infect(self, person, variant, source):
        """Also count their county and age, and the compartment that they will be in at the end of each day."""
        super()._infect(person, variant, source)
        self.count(f"new_infections_of_{person.county}")
        self.count(f"new_infections_of_{decade_of(person.age)}")
        for stay in person.infection.stays:
            compartment = stay.state["compartment"]
            for measure in BEDS if compartment == "icu" else [compartment]:
                self.daily[measure].update(range(int(stay.start), int(stay.end)))


def certain_outcome(states, name):
    """The position in NESTED_OUTCOMES of the worst thing that is sure to happen to someone in this state."""
    state = states[name]
    here = (True, state.get("symptomatic"), state["compartment"] in BEDS, state["compartment"] == "dead")
    later = min((certain_outcome(states, following) for following in state.get("next", ())), default=0)
    return max(later, *itertools.compress(itertools.count(), here))


def decade_of(age):
    """The label of an age's band in the table `by_age`."""
    return "80+" if age >= 80 else f"{age // 10 * 10}-{age // 10 * 10 + 9}"
