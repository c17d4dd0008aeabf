import datetime as dt
import json

import openpyxl
import pytest

import abm

DAYS = [dt.date(2020, 3, 11) + dt.timedelta(day) for day in range(4)]
TOTALS = [7, 950, 1204, 12_500]


def long(dates="{:%Y-%m-%d}", values="{}", separator=",", header=("date", "total_deaths"), order=1):
    rows = [(dates.format(day), values.format(total)) for day, total in zip(DAYS, TOTALS, strict=True)]
    return "".join(separator.join(row) + "\n" for row in [header, *rows[::order]])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "seen.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return json.loads(abm.data(tmp_path / "seen.csv", **options).to_json())

    return read


@pytest.mark.parametrize(
    "content",
    [
        long(order=-1),
        long(separator="\t").encode("utf-16"),
        ("Décès, France\nas of 14/03/2020\n\n" + long().replace("\n", "\r\n\r\n")).encode("cp1252"),
        long("{:%d.%m.%Y}", "{:_}", ";").replace("1_", "1.").replace("2_", "2."),
        long("{:%d/%m/%Y}", "{},0", ";"),
        long("{:%m/%d/%y}", '"{:,}"'),
        long("{:%Y-%m-%dT18:00:00}"),
        long("{:%Y%m%d}"),
        long(values="{:.4E}"),
        long("{:%d-%b-%y}"),
        long('"{:%A, %B %d, %Y}"'),
        long()
        .replace("date,total_deaths", "day,new_deaths")
        .replace("950", "943")
        .replace("1204", "254")
        .replace("12500", "11296"),
    ],
)
def test_ordinary_forms_read_alike(read, content):
    found = read(content)
    assert (found["dates"], found["cumulative"]) == (list(map(str, DAYS)), TOTALS)


def test_a_workbook_and_a_file_with_no_header(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [("Deaths",), ("Date", "Cumulative"), *zip(DAYS, TOTALS, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "seen.xlsx")
    assert read((tmp_path / "seen.xlsx").read_bytes())["cumulative"] == TOTALS
    assert read(long().partition("\n")[2], kind="cumulative")["cumulative"] == TOTALS


WIDE = """Part,Country,Lat,3/12/20,3/13/20
,"Korea, South",35.9,1,2
A,NA,1.5,10,20
B,NA.,2.5,1,5
,UK,5,7,9
Man,UK,5,1,1
"""


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"where": {"country": "Korea, South"}}, [1, 2]),
        ({"where": {"Country": "NA"}}, [11, 25]),
        ({"where": {"Country": "UK", "Part": ""}}, [7, 9]),
        ({"where": {"Country": "UK"}, "add_rows": True}, [8, 10]),
    ],
)
def test_rows_of_a_wide_table_are_picked_and_added(read, options, expected):
    assert read(WIDE, kind="cumulative", **options)["cumulative"] == expected


def test_a_note_on_some_rows_does_not_split_a_series(read):
    rows = "date,land,note,total\n2020-03-01,A,,1\n2020-03-01,B,,2\n2020-03-02,A,late,3\n2020-03-02,B,,4\n"
    assert read(rows, where={"land": ["A", "B"]})["cumulative"] == [3, 7]


def test_iso_weeks_end_on_sunday(read):
    found = read("week,weekly deaths\n2020-W53,4\n2021-W01,6\n")
    assert (found["dates"], found["cumulative"]) == (["2021-01-03", "2021-01-10"], [4, 10])


def test_a_missing_value_is_never_zero(read):
    rows = "2020-03-01,\n2020-03-02,5\n2020-03-03,NA\n2020-03-04,100\n2020-03-05,98\n2020-03-07,120\n"
    totals, new = (read(f"date,{name}\n{rows}") for name in ("total", "new"))
    assert (totals["gaps"], totals["revisions"]) == (["2020-03-03", "2020-03-06"], ["2020-03-05"])
    assert (totals["cumulative"], totals["new"]) == ([5, 100, 98, 120], [None, None, -2, None])
    assert new["cumulative"] == [5, None, None, None]


@pytest.mark.parametrize(
    ("values", "kind"), [([1, 4, 20, 60, 90, 99, 102, 103, 103], "cumulative"), ([1, 9, 30, 12, 2], "new")]
)
def test_a_plain_shape_settles_the_kind(read, values, kind):
    assert (
        read("date,deaths\n" + "".join(f"2020-03-{day:02},{n}\n" for day, n in enumerate(values, 1)))["kind"]
        == kind
    )


PARTS = "date,land,part,total\n" + "".join(
    f"2020-03-0{day},X,{part},{day * size}\n"
    for day in (1, 2)
    for part, size in (("X", 5), ("a", 2), ("b", 3))
)


@pytest.mark.parametrize(
    ("content", "options", "message", "remedy"),
    [
        ("date,total\n01/03/2020,1\n02/03/2020,2\n", {}, "--date-order", {"date_order": "dmy"}),
        (
            "date,cases,total\n2020-03-01,4,1\n2020-03-02,5,2\n",
            {},
            "--column: cases, total",
            {"column": "total"},
        ),
        (
            "died,told,total\n2020-03-01,2020-03-05,1\n2020-03-02,2020-03-06,2\n",
            {},
            "--date-column",
            {"date_column": "died"},
        ),
        ("date,deaths\n2020-03-01,1\n2020-03-02,2\n", {}, "--kind", {"kind": "cumulative"}),
        ("date,total\n2020-03-01,1.000\n2020-03-02,2.000\n", {}, "--decimal", {"decimal": "."}),
        (PARTS, {}, "3 series, told apart by part. Pick with --where", None),
        (PARTS, {"where": {"land": "X"}}, "part = 'X' may be a total", None),
        (WIDE, {"where": {"Country": "UK"}}, "may be a total.*--add-rows", None),
        (WIDE, {"where": {"Country": "Korea"}}, "no row has Country = 'Korea'", None),
        ("date,total\n2020-03-01,1\n2020-03-01,2\n", {}, "line 3: 2020-03-01 appears again", None),
        (
            "date,total\n2020-03-01,1\n2020-03-02,2\n2020-02-30,3\n",
            {},
            "line 4: '2020-02-30' is not a date",
            None,
        ),
        ("date,total\n2020-03-01,1\n2020-03-02,2\n2020-03-03,<5\n", {}, "line 4: total: '<5' is not a number", None),
        ("date,country,total\n2020-03-01,A,1\n2020-03-02,B,2\n", {}, "several values of country", None),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, options, message, remedy):
    with pytest.raises(abm.InputError, match=rf"seen\.csv.*{message}"):
        read(content, **options)
    if remedy:
        found = read(content, **remedy)
        assert (found["dates"], found["cumulative"]) == (["2020-03-01", "2020-03-02"], [1, 2])


def test_the_command_says_what_it_understood(cli, tmp_path):
    (tmp_path / "wide.csv").write_text(WIDE)
    shown = cli("data", "wide.csv", "--where", "Country=NA", "--kind", "cumulative").stdout
    for fact in ("month/day/year", "2 series added", "running totals, daily", "2020-03-12 to 2020-03-13"):
        assert fact in shown


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("date,new\nyyyy-mm-dd,(persons)\n2020-03-01,1\n2020-03-02,4\n", {}),
        ("date,new\n2020-03-01,1\n2020-03-02,4\nTotal,5\n", {}),
        ("date,new\n43891,1\n43892,4\n", {"date_column": "date"}),
    ],
)
def test_what_spreadsheets_add_is_understood(tmp_path, text, options):
    (tmp_path / "sheet.csv").write_text(text)
    table = abm.data(tmp_path / "sheet.csv", column="new", **options).table
    assert table["date"].astype(str).tolist() == ["2020-03-01", "2020-03-02"]
    assert table["value"].tolist() == [1, 4]
