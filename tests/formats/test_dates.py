"""Dates in tables, and the rows of tables as tables."""

import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import relspec
from relspec.formats.dates import sure_date
from relspec.language import columnar
from tests.support import close, codes, refusal, value, values

DAYS = [datetime.date(2023, 12, 25), datetime.date(2024, 2, 3), datetime.date(2024, 3, 1)]
FORMS = "%Y-%m-%d|%Y/%m/%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%Y|%d-%m-%Y|%d %b %Y|%d-%b-%Y|%d%b%Y|%B %d, %Y|%A, %d %B %Y"
FORMS += "|%Y-%m-%dT00:00:00Z|%Y-%m-%d 02:00+02:00|%m/%d/%Y 12:00:00 AM"


@pytest.fixture
def reading(tmp_path):
    def declared(text, options=""):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return f'let t = read("{(tmp_path / "t.csv").as_posix()}"{options})\n'

    return declared


def column(cells):
    return "id;seen\n" + "".join(f"u{at};{cell}\n" for at, cell in enumerate(cells))


@pytest.mark.parametrize("form", FORMS.split("|"))
def test_spellings(reading, form):
    model = reading(column(day.strftime(form) for day in DAYS))
    found = relspec.loads(model + 'result x = date("2024-06-30") - t.seen as day').run()
    assert found["x"].value == [188, 148, 121]
    assert not found.warnings


@pytest.mark.parametrize("cells", [(45285, 45325, "45352,0"), (20231225, 20240203, "1 Mar 2024")])
def test_serial_numbers_are_dates_only_when_asked(reading, cells):
    assert value("t.seen", reading(column(cells), ', seen = "date"'))[:2] == ["2023-12-25", "2024-02-03"]
    assert value("date(45473) - t.seen as day", reading(column(cells), ', seen = "date"')) == [188, 148, 121]
    assert codes(reading(column(cells)) + "result x = date(45473) - t.seen") == ["not-a-date"]


@given(st.datetimes(datetime.datetime(1901, 1, 1), datetime.datetime(2199, 1, 1)), st.sampled_from([0, 6, 7, 8, 9, 10]))
def test_any_moment_reads_back(moment, form):
    text = moment.strftime(f"{FORMS.split('|')[form]} %I:%M:%S %p")
    assert sure_date(text).seconds == (moment.replace(microsecond=0) - datetime.datetime(1970, 1, 1)).total_seconds()


def test_day_and_month_are_never_guessed(reading):
    text, span = column(["01/02/2024", "03/04/2024"]), "t.seen[2] - t.seen[1] as day"
    for use in (span, "sort(t, by = t.seen)", "max(t.seen)", 't.seen == date("2024-02-01")'):
        assert codes(f"{reading(text)}result x = {use}") == ["ambiguous-date"]
    assert value("t.seen + 0", reading(text, ', dates = "dmy"')) == ["2024-02-01", "2024-04-03"]
    assert value("t.seen + 0", reading(text, ', dates = "mdy"')) == ["2024-01-02", "2024-03-04"]
    assert value("t.a + 0", reading("a,b\n01/02/2024,13/02/2024\n")) == ["2024-02-01"]


def test_a_date_is_still_its_text(reading):
    model = reading(column(["01/02/2024", "03/04/2024", "31/02/2024", "n/a"]))
    assert value('["on " + r.seen for r in t if r.seen == "03/04/2024" or r.seen == "n/a"]', model) == [
        "on 03/04/2024",
        "on n/a",
    ]
    model = reading(column(["2023-12-25", "2024-02-03"]))
    assert value('[t.seen >= "2024", t.seen < "2024-01-01"]', model) == [[False, True], [True, False]]
    assert type(value("t.seen[1]", model)) is str


def test_dates_sort_and_move(reading):
    found = values(
        reading(column(["25/12/2023", "03/02/2024", "01/03/2023"]))
        + 'result x = [sort(t, by = t.seen).id, min(t.seen), max(t.seen) + 36 h, t.seen[1] == date("2023-12-25")]'
    )
    assert found["x"] == [["u2", "u0", "u1"], "01/03/2023", "2024-02-04 12:00:00", True]


@pytest.mark.parametrize(
    ("cell", "code", "words"),
    [
        ("25-Dec-65", "short-year", "`25-Dec-65` has a short year, and is read as 1965-12-25"),
        ("9999-12-31", "placeholder-date", "`9999-12-31` may stand for no date, but is read as one"),
    ],
)
def test_a_doubtful_year_is_remarked_on(reading, cell, code, words):
    (warning,) = relspec.loads(reading(column([cell])) + "result x = t").run().warnings
    assert f"column `seen`: {words}" in warning


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["13/01/2024", "01/13/2024"], "`13/01/2024` has the day first, but `01/13/2024` has the month first"),
        (["2024-01-01", "2023-02-29"], "`2023-02-29` is no date"),
        (["2024-01-01", "2024-01-01 25:00"], "`2024-01-01 25:00` is no date"),
    ],
)
def test_a_bad_date_is_named(reading, cells, words):
    assert words in refusal(reading(column(cells)) + "result x = t.seen[2] - t.seen[1]").diagnostics[0].message


def test_a_mistyped_first_row_is_not_taken_for_the_titles(reading):
    found = refusal(reading("time,status\nabout 5,F\n8,F\n9,S\n") + "result x = fit(t, weibull)").diagnostics[0]
    assert 'column `time`: expected a number, but found "about 5"' in found.message


def test_a_late_number_does_not_move_the_titles(reading):
    rows = "".join(f"u{at},2024-01-1{at},{'N/A' if at > 2 else f'2024-02-1{at}'}\n" for at in range(6))
    model = reading("id,since,out\n" + rows, ', missing = "N/A"')
    assert value("[r.out - r.since for r in t if not empty(r.out)] as day", model) == [31] * 3


LIVES = "Time (h),status,lot\n10,F,a\n25,S,b\n31,F,a\n47,F,b\n50,S,a\n"


@pytest.mark.parametrize(
    "rows",
    [
        '[r for r in t if r.lot == "a"]',
        "t[[1, 3, 5]]",
        "join(t[1..1], t[[3, 5]])",
        'join(t[1..1], table(LOT = "a", time = [1860, 3000] min, status = ["F", "S"]))',
        '[record(time = r.time, status = r.status) for r in t if r.lot != "b"]',
        'table([r for r in t if r.lot == "a"], count = 1)',
    ],
)
def test_rows_are_a_table(reading, rows):
    assert value(f"fit({rows}, exponential).rate", reading(LIVES)) == close(2 / 91)


def test_filtered_rows_keep_their_place_in_the_file(reading):
    model = reading(LIVES.replace("47,F", "47,?")) + 'result x = fit([r for r in t if r.lot == "b"], weibull)'
    assert refusal(model).diagnostics[0].message.startswith("row 5 of")


LOOPS = [
    '[(if empty(r.out) then date("2024-06-30") else r.out) - r.since for r in t]',
    '[if r.out == "" then "S" else r.lot for r in t if r.since < date("2020-06-01") or r.n > 7]',
    "[r.n * 2 - r.load / 1 V for r in t if not empty(r.load) and 0 < r.load <= 3 V]",
    '[r for r in t if r.lot == "a" and r.n != 3]',
    "[r.n / 4 for r in some if r.n]",
    "[if r.n > 4 then r.n * 1 h else 2 * r.n * 1 min for r in some]",
    "[if r.n > 4 then r.n * 1 h else 0 for r in some]",
    "[r.load + 1 V for r in t]",
    "[r.load > 1 for r in t if not empty(r.load)]",
    "[r.out - r.since for r in t]",
    "[1 / r.n for r in t]",
    "[r.load for r in t]",
    "[r.n for r in t if r.n > 100]",
]


@pytest.mark.parametrize("loop", LOOPS)
def test_a_loop_by_columns_is_the_loop_by_rows(reading, monkeypatch, loop):
    random = np.random.default_rng(0)
    since = np.datetime64("2020-01-01") + random.integers(0, 400, 60)
    rows = (
        f"{a},{a + 9 * n if n % 2 else ''},{n},{n / 2 if n % 3 else ''},{'ab'[n // 6]}\n"
        for a, n in zip(since, random.integers(0, 10, 60), strict=True)
    )
    model = reading("since,out,n,load (V),lot\n" + "".join(rows)) + f"let some = t[9..50]\nresult x = {loop}"

    def outcome():
        try:
            return values(model)
        except relspec.ModelError as error:
            return str(error)

    by_rows, listed, made = outcome(), columnar._listed, []
    monkeypatch.setattr(columnar, "LEAST_ROWS", 1)
    monkeypatch.setattr(columnar, "_listed", lambda vector: made.append(listed(vector)) or made[-1])
    assert outcome() == by_rows
    assert made or loop not in LOOPS[:3]
