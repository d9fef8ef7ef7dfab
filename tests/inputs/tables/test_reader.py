import datetime as dt
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import abm
from abm.inputs.tables import _files as files, _formats as formats
from abm.inputs.tables._kinds import Kind
from abm.inputs.tables._options import DataFile
from abm.inputs.tables._reader import read_table
from tests.helpers import refused

CLEAN = "date,fips,county,deaths,rate\n2020-03-12,01001,Doña Ana,998,0.5\n2020-03-13,01003,Baldwin,1234567,1.25\n"
COLUMNS = Kind.of_columns("deaths", "date", "fips", "deaths", "rate")


def contents(path, **options):
    table = read_table(DataFile(path=path, **options), COLUMNS)
    return (
        [date.day for date in table.dates("date")],
        list(table.codes("fips", 5)),
        list(table.text("county")),
        list(table.counts("deaths")),
        list(table.numbers("rate")),
    )


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return stream.getvalue()


def typed(method, **options):
    stream = io.BytesIO()
    getattr(pd.read_csv(io.StringIO(CLEAN), parse_dates=["date"]), method)(stream, index=False, **options)
    return stream.getvalue()


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "Windows lines": CLEAN.replace("\n", "\r\n"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1234567", "1.234.567"),
    "thousands": CLEAN.replace("1234567", '"1,234,567"'),
    "spaced thousands": CLEAN.replace("1234567", "1\u00a0234\u00a0567"),
    "headers": CLEAN.replace("date,fips", " Date , FIPS"),
    "title": "Deaths, by county\nsep=,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n"),
    "trailing delimiters": CLEAN.replace("5\n", "5,\n"),
    "codes as numbers": CLEAN.replace("01001", "1001").replace("01003", "1003.0"),
    "month first": CLEAN.replace("2020-03-12", "3/12/20").replace("2020-03-13", "3/13/20"),
    "day first": CLEAN.replace("2020-03-12", "12.03.2020").replace("2020-03-13", "13.03.2020"),
    "month names": CLEAN.replace("2020-03-12", "12-Mar-20").replace("2020-03-13", '"March 13, 2020"'),
    "integers and serials": CLEAN.replace("2020-03-12", "20200312").replace("2020-03-13", "43903"),
    "times": CLEAN.replace("2020-03-12", "2020-03-12T00:00:00Z"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(**{"deaths.csv": CLEAN, "__MACOSX/._deaths.csv": "x"}),
    "xlsx": typed("to_excel", startrow=2, engine="openpyxl"),
    "Parquet": typed("to_parquet"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_reads_as_the_clean_file(write, spelling):
    expected = ([12, 13], ["01001", "01003"], ["Doña Ana", "Baldwin"], [998, 1234567], [0.5, 1.25])
    assert contents(write(SPELLINGS[spelling])) == expected


def test_an_ambiguous_date_names_the_option_that_settles_it(write):
    path = write(CLEAN.replace("2020-03-12", "3/4/2020").replace("2020-03-13", "3/5/2020"))
    with refused("table.csv, row 2, column 'date'", "3/4/2020", "date_order"):
        contents(path)
    assert contents(path, date_order="month-first")[0] == [4, 5]
    assert contents(path, date_order="day-first")[0] == [3, 3]


def test_an_ambiguous_number_names_the_option_that_settles_it(write):
    path = write("date;fips;county;deaths;rate\n2020-03-12;01001;A;5;1,234\n")
    with refused("1,234", "decimal"):
        contents(path)
    assert contents(path, decimal=",")[4] == [1.234]
    assert contents(path, decimal=".")[4] == [1234]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("998", "many"), ("row 2, column 'deaths'", "'many' is not a number")),
        (CLEAN.replace("998", "-3"), ("row 2", "not a count")),
        (CLEAN.replace("2020-03-13", "2020-13-45"), ("row 3", "not a date")),
        (CLEAN.replace("2020-03-13", "March 2020"), ("row 3", "not a date")),
        (CLEAN.replace("01001", "3.7E+10"), ("row 2", "spreadsheet has rounded")),
        (CLEAN.replace("998", "1,998"), ("row 2", "quotation marks")),
        (CLEAN.replace("1234567", "1,234,567"), ("do not fit its header",)),
        (CLEAN.replace("deaths", "tests"), ("no column 'deaths'", "tests")),
        (CLEAN.splitlines()[0], ("no rows",)),
        ("", ("empty",)),
        (gzip.compress(CLEAN.encode())[:-12], ("truncated or corrupt",)),
        (typed("to_parquet")[:-20], ("truncated or corrupt",)),
        (zipped(a=CLEAN, b=CLEAN), ("a, b", "member")),
    ],
    ids=lambda value: value[-1] if isinstance(value, tuple) else "",
)
def test_bad_tables_are_refused_by_name(write, text, message):
    with refused("table.csv", *message):
        contents(write(text))


@pytest.mark.parametrize("pack", [lambda text: gzip.compress(text.encode()), lambda text: zipped(a=text)])
def test_archives_that_unpack_past_the_limit_are_refused(write, monkeypatch, pack):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 1000)
    with refused("table.csv", "unpacks to more than"):
        contents(write(pack(CLEAN * 100)))


def test_a_filter_sees_the_file_a_chunk_at_a_time(write, monkeypatch):
    monkeypatch.setattr(formats, "_CELLS_PER_CHUNK", 300)
    sizes = []

    def keep(chunk):
        sizes.append(len(chunk))
        return chunk.where(chunk.numbers("deaths") % 100 == 0)

    path = write("fips,deaths\n" + "".join(f"1,{row}\n" for row in range(1000)))
    assert list(read_table(DataFile(path=path), COLUMNS, keep=keep).numbers("deaths")) == list(range(0, 1000, 100))
    assert max(sizes) == 100


@given(
    rows=st.lists(
        st.tuples(st.dates(dt.date(2000, 1, 1), dt.date(2040, 1, 1)), st.integers(0, 10**9)), min_size=1, max_size=8
    ),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    date_format=st.sampled_from(["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%y", "%d %b %Y", "%Y%m%d"]),
    marks=st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ","), ("", ",")]),
)
def test_a_table_is_read_rightly_or_called_ambiguous(tmp_path, rows, delimiter, encoding, date_format, marks):
    def spelled(value):
        return f"{value / 8:,}".translate({ord(","): marks[0], ord("."): marks[1]})

    lines = [f"date{delimiter}rate", *(f'{date:{date_format}}{delimiter}"{spelled(value)}"' for date, value in rows)]
    (tmp_path / "t.csv").write_text("\n".join(lines), encoding=encoding)
    table = read_table(DataFile(path=tmp_path / "t.csv"), COLUMNS)
    try:
        dates, rates = table.dates("date"), table.numbers("rate")
    except abm.InputError as error:
        assert "could have" in str(error)
    else:
        assert [date.date() for date in dates] == [date for date, _ in rows]
        np.testing.assert_array_equal(rates, [value / 8 for _, value in rows])


@given(st.binary(max_size=200) | st.text('date,;\t"\n\r 0123.-[]\0', max_size=80).map(str.encode))
def test_no_bytes_raise_anything_but_an_input_error(write, noise):
    with pytest.raises(abm.InputError, match="table.csv"):
        contents(write(noise))
