"""Workbooks, JSON and headers as publishers lay them out."""

import io
import json
import zipfile

import openpyxl
import pandas as pd
import pytest

from abm.inputs import DataFile, read_counts, read_shares
from tests.helpers import context, refused

WEEKS = [("2024-11-02", "MN", 5), ("2024-11-09", "MN", 9), ("2024-11-09", "WI", 70)]
NHSN = ["weekendingdate", "jurisdiction", "totalconfflunewadm"]


def workbook(formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.strip("_"))
        for row in rows:
            sheet.append(row)
        for column, number_format in (formats or {}).items():
            for cell in sheet[column]:
                cell.number_format = number_format
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def zipped(name, contents):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(name, contents)
    return stream.getvalue()


def coverage_of_kent(path, **options):
    told = context("DE")
    return read_shares(DataFile(path=path, **options), told)["10001"][0].shares[0], " ".join(told.store.notes)


@pytest.mark.parametrize(("value", "number_format"), [(0.615, "0.0%"), (61.5, '0.0"%"'), ("61.5%", "General")])
def test_a_cell_that_shows_a_percentage_is_read_as_it_shows(write, value, number_format):
    rows = [["Coverage of pupils"], ["County", "MMR % Vaccinated"], ["KENT", value]]
    assert coverage_of_kent(write(workbook({"B": number_format}, Sheet=rows)))[0] == pytest.approx(0.615)
    assert coverage_of_kent(write("county,coverage\nKent,61.5%\n"))[0] == pytest.approx(0.615)


def test_fractions_under_a_header_of_percentages_name_the_unit(write):
    path = write("county,MMR %\nKent,0.615\n")
    with refused("may be shares", 'unit = "share"'):
        coverage_of_kent(path)
    assert coverage_of_kent(path, unit="share")[0] == 0.615


def test_the_newest_sheet_is_read_and_another_can_be_named(write):
    years = {f"_{year}": [["County", "Coverage"], ["Kent", share]] for year, share in ((2023, 0.8), (2024, 0.7))}
    path = write(workbook(Notes=[["About this file"], ["County", "The school's county"]], **years))
    share, notes = coverage_of_kent(path)
    assert (share, "sheet '2024' is read" in notes) == (0.7, True)
    assert coverage_of_kent(path, member="2023")[0] == 0.8


TWO_ROWS = [
    ["Vaccination of pupils, by county"],
    ["County", "Polio", None, "MMR", None],
    [None, "Number", "Percent", "Number", "Percent"],
    ["Kent", 190, 95.0, 182, 91.0],
    ["Sussex", 270, 90.0, 264, 88.0],
    ["* Figures for private schools are not included."],
    ["Source: a survey", "of 2024"],
]


@pytest.mark.parametrize(
    "save",
    [
        lambda rows: workbook(Sheet=rows),
        lambda rows: "\n".join(",".join(str(cell or "") for cell in row) for row in rows),
    ],
)
def test_a_header_of_two_rows_and_footnotes_are_understood(write, save):
    path = write(save(TWO_ROWS))
    assert coverage_of_kent(path)[0] == 0.91
    assert coverage_of_kent(path, columns={"coverage": "Polio Percent"})[0] == 0.95


def test_a_header_may_break_across_lines(write):
    assert coverage_of_kent(write('county,"Percent\nvaccinated"\nKent,91\n'))[0] == 0.91


RECORDS = [dict(zip(NHSN, (f"{date}T00:00:00.000", state, str(count)), strict=True)) for date, state, count in WEEKS]
COLUMNS = [{"fieldName": name} for name in (":sid", *NHSN)]


@pytest.mark.parametrize(
    "contents",
    [
        json.dumps([{"weekendingdate": "2024-10-26", "jurisdiction": "MN"}, *RECORDS], indent=1),
        json.dumps({"meta": {"view": {"columns": COLUMNS}}, "data": [["row", *row] for row in WEEKS]}),
        json.dumps({"result": 1, "epidata": RECORDS}),
        pd.DataFrame(RECORDS).to_parquet(),
        zipped("weeks.parquet", pd.DataFrame(RECORDS).to_parquet()),
        zipped("weeks.xlsx", workbook(Sheet=[NHSN, *WEEKS])),
    ],
    ids=["records", "download", "wrapped", "parquet", "zipped parquet", "zipped workbook"],
)
def test_every_format_gives_the_same_counts(write, contents):
    counts = read_counts(DataFile(path=write(contents)), context("MN"), "admissions", "influenza")
    assert counts.spans["count"].tolist() == [5, 9]


def test_an_error_in_json_is_quoted(write):
    with refused("not a JSON table", "Query timed out"):
        read_counts(DataFile(path=write('{"error": true, "message": "Query timed out"}')), context(), "admissions")


def test_a_table_of_socratas_default_length_gets_a_note(write):
    table = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=1000), "new_deaths": 1})
    for rows, notes in ((1000, 1), (999, 0)):
        read_counts(DataFile(path=write(table.head(rows).to_csv(index=False))), told := context(), "deaths")
        assert sum("$limit" in note for note in told.store.notes) == notes


def test_labels_that_are_written_once_for_a_block_hold_for_all_its_rows(write):
    rows = [["Grade", "Year", "County", "MMR"], ["7th", "2024", "Sussex", "80%"], [None, None, "Kent", "81%"]]
    rows += [["K", "2023", "Sussex", "90%"], [None, None, "Kent", "91%"], [None, "2024", "Sussex", "70%"]]
    path = write(workbook(Sheet=[*rows, [None, None, "Kent", "71%"]]))
    with refused("'Grade' tells them apart", 'where = { Grade = "K" }'):
        coverage_of_kent(path)
    assert coverage_of_kent(path, where={"Grade": "K"})[0] == 0.71


def test_a_title_says_that_a_column_for_each_year_is_of_exemptions(write):
    share, notes = coverage_of_kent(write("Percent of pupils with exemptions\nCounty,2022-23,2023-24\nKent,3%,4%\n"))
    assert (share, "overstates coverage" in notes) == (0.96, True)


def test_a_header_of_three_rows_is_read_without_the_table_beside_it(write):
    rows = [
        ["Medical and religious exemptions"],
        ["County", "School Year", None, None, None, None, "County", "Overall"],
        [None, "2022-2023", None, "2023-2024", None, None, "Sussex", 9],
        [None, "ME%", "RO%", "ME%", "RO%", None, "Kent", 9],
        ["Kent", 1, 2, 3, 4],
        ["Sussex", 1, 2, 3, 5],
    ]
    share, notes = coverage_of_kent(write(workbook(Sheet=rows)))
    assert (share, "another table" in notes) == (pytest.approx(0.93), True)
