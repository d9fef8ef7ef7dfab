import datetime as dt
import socket
from typing import Literal

import pytest

import abm
from abm.interventions import Intervention
from tests.helpers import refused

pytest.importorskip("shiny", reason="needs the app extra")

from abm.app import serve
from abm.app._draft import Draft, DraftIntervention, kept_upload
from abm.app._fields import fields_of, table_of
from abm.app._offer import diseases
from abm.cli import main
from abm.inputs import Count, DataFile, Probability


def draft(disease="fred", region="Rock County, MN", interventions=(), **entered):
    """As the form opens, but for the values entered under these last keys."""
    fields = diseases()[disease].scenario_fields()
    values = {field: entered.get(field.keys[-1], first) for field, first in fields.items()}
    return Draft(region, diseases()[disease], values, interventions)


@pytest.mark.parametrize("name", diseases())
def test_every_disease_and_intervention_that_is_offered_makes_a_valid_experiment(name):
    disease, interventions = diseases()[name], []
    for type_name in disease.intervention_types():
        required = {field: field.choices[0] for field in disease.intervention_fields(type_name) if field.is_required}
        interventions.append(DraftIntervention(type_name, type_name, ["plan B"], required))
    experiment = abm.Experiment(**draft(name, interventions=interventions).document()).to_dict()
    assert list(experiment["scenarios"]) == ["baseline", "plan B"]
    assert len(experiment["scenarios"]["plan B"]["interventions"]) >= 7


def test_a_new_type_gets_its_form_from_its_schema_but_never_a_field_for_a_file():
    class Curfew(Intervention):
        hours: Count = 8
        obeyed: Probability = 0.7
        enforced_by: Literal["police", "nobody"] = "nobody"
        test: str
        comment: str = ""
        rota: DataFile | None = None

    of_type = [
        field for field in fields_of(Curfew, {"test": ["pcr"]}) if field.keys[0] not in Intervention.model_fields
    ]
    assert [(*field.keys, field.kind) for field in of_type] == [
        ("hours", "number"),
        ("obeyed", "share"),
        ("enforced_by", "choice"),
        ("test", "choice"),
    ]
    assert table_of(dict(zip(of_type, [8, 45, "army", "pcr"], strict=True))) == {"obeyed": 0.45, "test": "pcr"}


@pytest.mark.parametrize("entered", [{"file": "levels.csv"}, "levels.csv", "leave.py:Leave", ["levels.csv"]])
def test_nothing_that_is_entered_can_name_a_file_or_code(entered):
    fields = [*diseases()["fred"].scenario_fields(), *diseases()["fred"].intervention_fields("masks")]
    assert set(table_of(dict.fromkeys(fields, entered))) <= {"ages", "counties", "who"}
    with refused("region: choose"):
        draft(region=entered).document()


def test_an_upload_is_kept_as_a_table_in_its_own_folder(write, tmp_path):
    assert kept_upload("../a b.CSV", write("x"), tmp_path / "kept", "data.cases") == tmp_path / "kept/a_b.csv"
    with refused("data.cases: this is not a table"):
        kept_upload("leave.py", write("x"), tmp_path / "kept", "data.cases")


def test_large_places_are_thinned_and_large_runs_refused():
    assert draft(region="Texas").document()["population"]["people_per_agent"] == 97
    assert draft(start=dt.date(2027, 1, 4)).document()["start"] == dt.date(2027, 1, 4)
    with refused("population.people_per_agent", "Give 15 or more"):
        draft(region="Texas", people_per_agent=1).document()
    with refused("replicates", "at most 51", "abm run"):
        draft(region="Texas", people_per_agent=15, replicates=100).document()


def test_the_command_listens_on_loopback_unless_told_otherwise(monkeypatch):
    asked = []
    monkeypatch.setattr("abm.app.serve", lambda *arguments: asked.append(arguments))
    with pytest.raises(SystemExit):
        main(["app"])
    assert asked == [("127.0.0.1", 8750, True)]


def test_a_port_that_is_taken_gets_a_message():
    with socket.create_server(("127.0.0.1", 0)) as taken, refused("cannot listen", "--port"):
        serve("127.0.0.1", taken.getsockname()[1], open_browser=False)
