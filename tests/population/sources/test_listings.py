import shutil

import numpy as np
import pandas as pd
import pytest

import abm
from abm.population import _description as description
from abm.population._groups import ROOM_END, ROOM_START
from abm.population._storage import load_population
from tests.helpers import refused

RTI = {
    "synth_people": "sp_id,sp_hh_id,age,sp_school_id,sp_work_id\n1,{0}2,40,,{0}9\n2,{0}1,35,,{0}9\n3,{0}2,8,77,\n",
    "synth_households": "sp_id,stcotrbg,latitude,longitude\n"
    '{0}1,"4206{0}9501001",41.1,-79.0\n{0}2,"4206{0}9502001",41.2,-79.1\n',
    "schools": "sp_id,latitude,longitude\n77,0,0\n",
    "workplaces": "sp_id,latitude,longitude\n{0}9,41.15,-79.05\n",
    "synth_gq": 'sp_id,gq_type,stcotrbg,latitude,longitude\n{0}5,N,"4206{0}9501001",41.1,-79.0\n',
    "synth_gq_people": "sp_id,sp_gq_id,age\n4,{0}5,90\n5,{0}5,91\n6,{0}5,92\n",
}


def write_rti(write, folder, county=5, **changes):
    for name, text in (RTI | changes).items():
        path = write(text.format(county), f"{folder}/2010_ver1_4206{county}_{name}.txt")
    return path.parent


def people_of(tmp_path, **source):
    return abm.build_population(out=tmp_path / "out", overwrite=True, staff=False, **source).people


def test_both_layouts_zipped_or_not_give_the_same_people(write, tmp_path):
    folder = write_rti(write, "rti")
    for name, text in RTI.items():
        tabbed = (
            text.format(5)
            .replace(",,", ",X,")
            .replace(",\n", ",X\n")
            .replace(",", "\t")
            .replace("sp_school", "school")
            .replace("sp_work", "work")
        )
        write(tabbed, f"fred5/42065/{name.removeprefix('synth_')}.txt")
    people = people_of(tmp_path, rti=folder)
    assert people.groupby("household")["age"].agg(list).tolist() == [[35], [90, 91], [92], [40, 8]]
    assert people["group_quarters"].sum() == 3
    for other in (
        shutil.make_archive(tmp_path / "a", "zip", folder),
        tmp_path / "fred5",
        shutil.make_archive(tmp_path / "b", "zip", tmp_path / "fred5"),
    ):
        pd.testing.assert_frame_equal(people_of(tmp_path, rti=other), people)


def test_counties_share_their_schools(write, tmp_path):
    people = people_of(tmp_path, rti=[write_rti(write, "a", 5), write_rti(write, "b", 7)])
    assert (len(people), people["school"].nunique(), people["area"].str[:5].nunique()) == (12, 1, 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"synth_people": RTI["synth_people"].replace("2,{0}1", "2,404")},
            ("synth_people.txt, row 3, column 'sp_hh_id'", "'404' is not in the households"),
        ),
        ({"synth_people": RTI["synth_people"].replace("age", "years")}, ("synth_people.txt", "no column 'age'")),
        ({"synth_people": RTI["synth_people"].replace("40", "400")}, ("row 2, column 'age'", "0 to 120")),
        ({"synth_gq": RTI["synth_gq"].replace(",N,", ",Z,")}, ("gq_type", "C, P, N or M")),
    ],
)
def test_broken_rti_files_are_refused(write, tmp_path, change, message):
    with refused(*message):
        people_of(tmp_path, rti=write_rti(write, "rti", **change))


def test_jefferson_county_has_its_people_rooms_and_staff(shared, tmp_path):
    built = abm.build_population(rti=shared / "data/rti/2010_ver1_42065.zip", out=tmp_path / "full")
    people, population = built.people, load_population(built.folder)
    assert (len(people), people["group_quarters"].sum(), people["area"].nunique()) == (45_318, 724, 13)
    pupils = people.dropna(subset="school").query("not staff")
    assert len(pupils) == 7_662
    assert pupils.groupby("classroom").agg(size=("age", "size"), ages=("age", "nunique")).max().tolist() == [40, 1]
    assert (population.offices.bounds[:, ROOM_END] - population.offices.bounds[:, ROOM_START]).max() == 50
    staff = people.query("staff")
    assert (staff["school"].nunique(), staff["workplace"].nunique()) == (26, 10)  # every one, not just the first

    thinned = abm.build_population(
        rti=shared / "data/rti/2010_ver1_42065.zip", people_per_agent=4, out=tmp_path / "thin"
    )
    assert 4 * len(thinned) == pytest.approx(45_318, rel=0.002)
    sizes = [description.place_sizes(load_population(own.folder))["school"].mean() for own in (built, thinned)]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.2)


def test_results_can_be_split_by_a_column_of_ones_own(write):
    people = pd.DataFrame(
        {"Age": 30, "household": np.arange(600) // 3, "Income": np.repeat(["low", "high"], [450, 150])}
    )
    experiment = abm.Experiment(
        population={"path": write(people.to_csv(index=False))},
        model={"preset": "fred"},
        seeding={"initial_infections": 600},
        outputs={"split_by": "Income"},
        days=3,
        replicates=1,
    )
    assert abm.run(experiment).table("by_group").groupby("group")["new_infections"].sum().to_dict() == {
        "high": 150,
        "low": 450,
    }
    with refused("outputs.split_by", "Did you mean 'income'"):
        abm.run(experiment, set={"outputs.split_by": "incom"})
