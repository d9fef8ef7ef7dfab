"""The average course and reach of one infection: all that the twin knows of an agent model."""

from dataclasses import dataclass

from abm._compile import Array


@dataclass(frozen=True)
class InfectionProfile:
    """Averages over index cases in a wholly susceptible population. Bands are outcome.AGE_BAND_STARTS."""

    people_by_age: Array  # single years
    people_by_county: dict[str, int]
    course: dict[str, Array]  # measure -> [days since infection, band]: share in the compartment, or flowing
    offspring: Array  # [days since infection, infector's band, symptomatic?, setting, infectee's band]
    shelter_exempt: Array  # by band, the share whom an order to shelter does not keep at home
    households_decide: bool  # so that housemates comply together
    # Shares of the infections at work: in group quarters, which never close; and, of the rest, within one workplace.
    work_in_facilities: float
    work_in_one_workplace: float
