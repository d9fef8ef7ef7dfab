"""The efficacies that a vaccine states, and those that follow from them."""

from abm.biology import Biology
from tests.helpers import model_of, refused, town


def efficacies(vaccine):
    """[dose, original or new, outcome], at one age."""
    biology = Biology(variants={"new": {"immune_escape": 0.5}}, vaccines={"shot": vaccine})
    return biology.vaccines["shot"].efficacy(biology.strains(), "shot")[:, :, 30].round(6).tolist()


def test_an_efficacy_that_is_not_stated_follows_the_one_before_it_for_each_variant_and_dose():
    vaccine = {"infection": 0.9, "death": 1.0, "variants": {"new": {"infection": 0.2}}}
    assert efficacies(vaccine) == [[[0.9, 0.9, 0.9, 1.0, 0.0], [0.2, 0.2, 0.2, 0.5, 0.0]]]
    weaker_booster = {"infection": 0.9, "later_doses": [{"after_days": 9, "infection": 0.6}]}
    assert efficacies(weaker_booster)[1] == [[0.6, 0.6, 0.6, 0.6, 0.0], [0.3, 0.3, 0.3, 0.3, 0.0]]


def test_a_later_dose_keeps_what_was_stated_for_a_variant():
    vaccine = {"infection": 0.6, "variants": {"new": {"infection": 0.1}}}
    first, booster = efficacies(vaccine | {"later_doses": [{"after_days": 9}]})
    assert booster == first
    vaccine["later_doses"] = [{"after_days": 9, "infection": 0.9}]
    with refused("later_doses.0.variants.new.infection", "earlier dose"):
        model_of(town("fred", model={"variants": {"new": {}}, "vaccines": {"shot": vaccine}}))
