"""States' surveys of schools, in the ways that they are published."""

import pytest

import abm
from abm.inputs import Store, find_region
from abm.population import SchoolList, builtin_areas, read_schools
from tests.helpers import daily_of, refused
from tests.population.school_list import SCHOOLS_COUNTY


@pytest.fixture
def read(write):
    def read_list(text, *columns, **options):
        store, file = Store(silent=True), SchoolList(path=write(text.replace(";", "\n")), **options)
        schools = read_schools(file, builtin_areas(find_region(SCHOOLS_COUNTY)), store)
        return schools[list(columns)].round(4).to_numpy().tolist(), " ".join([*store.notes, str(store.readings[-1])])

    return read_list


COMPLETE = "NAME,COUNTY,N,COMP,%COMP;Oak,Lyon,40,30,75.0;Elm,Lyon,10,9,90.0;Ash,Lyon,20,10,50.0"


@pytest.mark.parametrize("options", [{}, {"column": "%COMP"}, {"column": "COMP"}, {"column": "COMP", "unit": "count"}])
def test_a_count_and_its_percentage_give_the_same_coverage(read, options):
    assert read(COMPLETE, "enrolment", "coverage", **options)[0] == [[40, 0.75], [10, 0.9], [20, 0.5]]


def test_a_guess_is_said_with_the_option_that_settles_it(read):
    assert 'columns = { enrolment = "N", coverage = "%COMP" }' in read(COMPLETE, "name")[1]
    assert "it is a guess" not in read(COMPLETE, "name", columns={"enrolment": "N", "coverage": "%COMP"})[1]


@pytest.mark.parametrize("total", ["Lyon County Totals", "TOTAL", "Total for Lyon", "Lyon County", "All Schools", ""])
def test_a_row_of_totals_is_no_school(read, total):
    text = f"School,County,Assessed;All Saints,Lyon,10;Total Learning Academy,Lyon,44;{total},Lyon,54"
    assert read(text, "enrolment")[0] == [[10], [44]]


def test_a_districts_own_row_is_no_school(read):
    text = "School Name,Type,Location,pupils;Oak,Public School,POINT (-88.08 37.09),9;Elm,Private School,,9"
    text += ";Lyon Central,School District,,9"
    kept = read(text.replace(",,", ",POINT (-88.07 37.08),"), "name", "latitude")[0]
    assert kept == [["Oak", 37.09], ["Elm", 37.08]]


KINDERGARTENS = "name,enroll,mmr;Oak Elementary,20,90;Elm School,10,80;Ash K-8,5,60"


def test_a_survey_of_one_grade_stands_for_whole_schools(read):
    whole = [[0, 5, 120], [0, 5, 60], [0, 8, 45]]
    assert read(KINDERGARTENS, "lowest_grade", "highest_grade", "enrolment", surveyed_grades="K")[0] == whole
    for text in (KINDERGARTENS.replace("enroll", "Kindergarten Enrollment"), f"Kindergarten survey;{KINDERGARTENS}"):
        assert read(text, "lowest_grade", "highest_grade", "enrolment")[0] == whole
        assert read(text, "enrolment", surveyed_grades="all")[0] == [[20], [10], [5]]


def test_a_list_that_holds_few_of_the_countys_children_gets_a_warning(read):
    notes = read(KINDERGARTENS, "name")[1]
    assert "hold only 3%" in notes
    assert 'surveyed_grades = "K"' in notes
    assert "hold only" not in read("name,pupils\nOak,1000", "name")[1]


def test_rows_for_each_grade_are_one_school(read):
    rows = "Oak,k,10,50;Oak,7,30,90;Elm Elementary,k,20,100;Oak,11,20,100"
    schools, _ = read(f"Schoolname,Grade,Enrolled,% UTD MMR;{rows}", "highest_grade", "enrolment", "coverage")
    assert schools == [[12, round(20 * 13.4), round(52 / 60, 4)], [5, 120, 1]]  # grade 12 has some who are 18
    with_total = "name,grade,pupils,mmr;Oak,K,10,50;Oak,All grades,200,90"
    assert read(with_total, "enrolment", "coverage")[0] == [[200, 0.9]]


def test_the_grades_of_a_whole_survey_are_not_each_schools(read):
    rows = ";".join(f"Lyon,{name},FULL SCHOOL GRADES K-12,50,93.3%" for name in ("OAK HIGH", "ELM MIDDLE", "ASH"))
    text = f"Agency,SiteName,Grade,# Required (Adjusted Enrollment),% Vaccinated: MMR2;{rows};Trigg,FAR,K,9,1%"
    assert read(text, "lowest_grade", "coverage")[0] == [[9, 0.933], [6, 0.933], [0, 0.933]]


def test_an_empty_column_of_coverage_names_one_that_has_figures(read):
    notes = read("name,enroll,mmr,overall,xmed;Oak,40,,95.2,0;Elm,30,,90,1", "name")[1]
    assert "'mmr' is empty for these schools, so none has a coverage of its own. 'overall' has figures" in notes


def test_a_column_that_may_be_of_use_is_named(read):
    assert (
        "'% Unvaccinated' has figures: to use it, set columns = { exempt"
        in read("name,pupils,% Unvaccinated;Oak,40,5", "name")[1]
    )
    with refused('where = { Vaccine = "MMR" }'):
        read("name,pupils,Vaccine,coverage;Oak,40,Polio,0.9;Oak,40,MMR,0.8", "name")


def test_exemptions_give_an_upper_bound_on_coverage(read):
    text = "name,pupils,% Medical Exemption,% Religious Exemption;Oak,400,1,4;Elm,300,0,20"
    schools, notes = read(text, "coverage", columns={"exempt": ["% Medical Exemption", "% Religious Exemption"]})
    assert (schools, "overstates" in notes) == ([[0.95], [0.8]], True)
    assert read(text, "coverage")[0] == schools


def test_a_list_without_enrolment_takes_another_lists_or_an_assumed_size(read, write):
    survey = (
        "County,School Name,% Met Minimum Requirements;Lyon,Oak El 0170/0020,92;Lyon,Oak Hi 0170/0030,<5;Lyon,New,>95"
    )
    schools, notes = read(survey, "enrolment")
    assert "sizes are assumed" in notes
    assert 900 < sum(size for (size,) in schools) < 1400  # of the county's 1,300 children
    sizes = write("name,grades,students\nOak High School,9-12,250\nOak Elementary School,PK-4,310\n", "sizes.csv")
    schools, notes = read(survey, "highest_grade", "enrolment", enrolment_from=sizes)
    assert schools[:2] == [[4, 310], [12, 250]]
    assert "not found there (New)" in notes
    assert "withheld in 1 rows, as '<5'" in notes


def test_schools_that_are_mostly_virtual_are_left_out(read):
    flags = ("Not Virtual", "Supplemental Virtual", "Primarily virtual", "Virtual with face to face options")
    rows = ";".join(f"School {number},{flag},100" for number, flag in enumerate(flags))
    assert read(f"SCH_NAME,VIRTUAL,MEMBER;{rows};Lyon Online Academy,Missing,100", "name")[0] == [
        ["School 0"],
        ["School 1"],
    ]


def test_a_file_of_membership_names_the_column_of_its_totals_and_keeps_to_the_state(read):
    rows = (
        "KY,Oak,Female,30,By sex;KY,Oak,Male,32,By sex;KY,Oak,,62,Education Unit Total;WA,Far,,900,Education Unit Total"
    )
    text = f"ST,SCH_NAME,SEX,STUDENT_COUNT,TOTAL_INDICATOR;{rows}"
    with refused("'TOTAL_INDICATOR' tells them apart", 'where = { TOTAL_INDICATOR = "Education Unit Total" }'):
        read(text, "name")
    assert read(text, "enrolment", where={"TOTAL_INDICATOR": "Education Unit Total"})[0] == [[62]]
    assert read(text, "enrolment", duplicates="sum")[0] == [[62]]


def test_an_export_with_long_headers_a_title_and_footnotes_is_read(read):
    header = ",".join(f"{name} [Public School] 2023-24" for name in ("State Name", "County Name", "Total Students"))
    text = (
        f"An export;;School Name,{header};Oak,Kentucky,Lyon County,400;Far,Kansas,Lyon County,9;;† is not applicable."
    )
    assert read(text, "name", "enrolment")[0] == [["Oak", 400]]


def test_a_countys_figure_stands_in_for_schools_that_the_list_lacks(write):
    county = {"file": write("county,coverage\nLyon,1\n", "county.csv"), "ages": [5, 18]}

    def vaccinated(coverage):
        experiment = abm.Experiment(
            region=SCHOOLS_COUNTY,
            days=1,
            population={"schools": write("name,grades,pupils,coverage\nOak,K-5,300,0\n")},
            model={"preset": "fred", "vaccines": {"a": {"infection": 0.5}}},
            interventions={"shots": {"type": "vaccination", "vaccine": "a", "coverage": coverage}},
        )
        return daily_of(experiment)["vaccinated"][0]

    assert vaccinated([county]) - vaccinated([county, {"column": "school_coverage"}]) == pytest.approx(300, abs=2)
