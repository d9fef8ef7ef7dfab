import json

import pandas as pd
import pytest

import abm
from abm.inputs.tables._options import DataFile
from abm.population.sources._census import read_areas_file, read_flows_file
from abm.population.synthesis._targets import SIZE_COLUMNS
from experiments.validation.populations import build_north_carolina


@pytest.fixture
def census(shared):
    return lambda name: DataFile(path=shared / "data/census" / name)


def test_census_api_json_sums_the_published_columns(write):
    variables = [f"B01001_{line:03}E" for line in range(1, 50)] + [f"B11016_{line:03}E" for line in range(1, 17)]
    rows = [
        [*variables, "B26001_001E", "state", "county", "tract"],
        [*map(str, [*range(1, 50), *range(1, 17)]), "-666666666", "01", "001", "020100"],
    ]
    area = read_areas_file(DataFile(path=write(json.dumps(rows)))).loc["01001020100"]
    assert (area["age_0_4"], area["age_20_20"], area["age_85_plus"]) == (3 + 27, 8 + 32, 25 + 49)
    assert list(area[SIZE_COLUMNS]) == [10, 3 + 11, 4 + 12, 5 + 13, 6 + 14, 7 + 15, 8 + 16]
    assert pd.isna(area["group_quarters"])


def test_the_acs_workbook_of_county_flows(write):
    text = (
        "Table 1. Residence County to Workplace County Commuting Flows\n,,,\nResidence,,Place of Work,,\n"
        "State FIPS Code,County FIPS Code,State FIPS Code,County FIPS Code,Workers in Commuting Flow\n"
        '01,001,001,003,"8,828"\n01,001,013,121,22\nFootnotes:,,,,\n'
    )
    assert read_flows_file(DataFile(path=write(text))).to_numpy().tolist() == [
        ["01001", "01003", 8828],
        ["01001", "13121", 22],
    ]


def test_downloads_with_two_header_rows(census):
    ages = read_areas_file(census("raw_samples/ACSST1Y2018.S0101_data_with_overlays.csv.gz"))
    assert len(ages) == 838
    assert ages.loc["01117"].filter(like="age_").sum() == 215_707
    assert (
        read_areas_file(census("raw_samples/va_blockgroup_household_size.csv"))[SIZE_COLUMNS].to_numpy().sum()
        == 2_699_173
    )


@pytest.mark.parametrize(
    ("name", "people"),
    [("counties/acs2018_age_sex_county.csv.gz", 326_289_971), ("tracts2000/sf1_2000_tract.csv.gz", 281_421_906)],
)
def test_national_tables_add_up_to_the_published_totals(census, name, people):
    assert read_areas_file(census(name)).filter(like="age_").to_numpy().sum() == people


def test_lodes_blocks_are_summed_to_the_tracts_of_the_centres_file(census, tmp_path):
    centres = census("tracts2010/centers_of_population_2010_tract.csv.gz")
    lodes = census("raw_samples/ri_od_main_JT00_2019.csv.gz")
    people = abm.build_population(areas=centres.path, flows=lodes.path, out=tmp_path).people
    flows = read_flows_file(lodes)
    assert len(people) == 1_052_567
    jobs = flows.groupby(flows["work"].str[:11])["workers"].sum()
    assert people["work_area"].value_counts().corr(jobs) > 0.98


def test_north_carolina_from_its_real_tracts_and_flows(shared, tmp_path):
    built, commuting_correlations = build_north_carolina(shared / "data/census", tmp_path)
    misplaced = built.fit().set_index("quantity")["misplaced"]
    assert len(built) == 8_049_313
    assert misplaced["people by area"] == 0
    assert misplaced["people by area and age band"] < 0.02
    assert misplaced["households by area and size"] < 0.03
    assert commuting_correlations["all flows"] > 0.98
    assert commuting_correlations["flows within the state"] > 0.995


def test_georgia_refines_county_flows_to_tracts(census, tmp_path):
    areas = [census(f"tracts2000/{name}.gz").path for name in ("sf1_2000_tract.csv", "usa-tracts.dat")]
    flows = census("counties/acs2015_county_flows.csv.gz")
    built = abm.build_population(areas=areas, flows=flows.path, region="GA", people_per_agent=10, out=tmp_path)
    assert 10 * len(built) == pytest.approx(8_186_453, abs=5)
    from_cobb = built.people["work_area"][built.people["area"].str.startswith("13067")].dropna()
    published = read_flows_file(flows).query("home == '13067'").set_index("work")["workers"]
    assert from_cobb.str.startswith("13121").mean() == pytest.approx(published["13121"] / published.sum(), abs=0.02)
    assert from_cobb.nunique() > 300


def test_a_closing_row_of_totals_is_no_area_and_headers_can_be_named(write):
    path = write("Code,Children,Adults\n01001,10,30\n01003,5,20\nTotal,15,50\n")
    columns = {"area": "Code", "age_0_17": "Children", "age_18_plus": "Adults"}
    assert read_areas_file(DataFile(path=path, columns=columns)).sum().to_dict() == {"age_0_17": 15, "age_18_plus": 50}
