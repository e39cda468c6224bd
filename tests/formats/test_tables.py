"""One synthetic table, saved in many ways, and the files that must be refused."""

from pathlib import Path
from unicodedata import normalize

import numpy as np
import pytest

import relspec
from tests.support import close, refusal, value

CLEAN = "Time (h),Status,Temp [°C]\n1250.5,failed,-40\n300,usé,85\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "declared": "sep=:\n" + CLEAN.replace(",", ":"),
    "point groups": SEMICOLONS.replace("1250", "1.250"),
    "space groups": SEMICOLONS.replace("1250", "1\u202f250"),
    "swiss groups": CLEAN.replace("1250", "1’250"),
    "comma groups": CLEAN.replace("1250.5", '"1,250.5"'),
    "title": "Seal test, rig 2\n\n" + CLEAN,
    "padded title": "Seal test;;\nOperator:;Ann;\n;;\n" + SEMICOLONS,
    "title with commas": "Seals, rig 2, March\n" + SEMICOLONS,
    "remarks": "# one, two, three\n" + CLEAN + "# the end\n",
    "remark as header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "trailing commas": CLEAN.replace("0\n", "0,\n").replace("5\n", "5,\n"),
    "index": ",Time (h),Status,Temp [°C]\n0,1250.5,failed,-40\n1,300,usé,85\n",
    "padded": CLEAN.replace(",", " \xa0, ").replace("-", "−"),
    "quoted": "".join('"' + line.replace(",", '" , "') + '"\n' for line in CLEAN.splitlines()),
    "wrapped title": CLEAN.replace("Time (h)", '"Time\n(Hours)"'),
    "decomposed": normalize("NFD", CLEAN),
    "capitals": CLEAN.replace("Time (h),Status,Temp [°C]", "TIME (H),STATUS (F/S),TEMP (C)"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, arguments=""):
    Path("a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return f'let t = read("a.csv", {arguments})'


@pytest.mark.parametrize("arguments", ["", 'time = "h", temp = "degC"'])
@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_table(way, arguments):
    found = value("[t.time / 1 h, t.temp / 1 K, [row.status for row in t]]", saved(SAVED[way], arguments))
    assert found == [[1250.5, 300], close([233.15, 358.15]), ["failed", "usé"]]


@pytest.mark.parametrize(
    ("content", "arguments", "expression", "expected"),
    [
        ("x\n1,5\n2,25\n", "", "t.x", [1.5, 2.25]),
        ("Lives\nx\n1\n\n2", "", "t.x", [1, 2]),
        ("x;y\n1,234;2,5\n", "", "t.x", [1.234]),
        ("x,y\n1.234,2\n", "", "t.x", [1.234]),
        ("x;y\n1.234;1.000,5\n", "", "t.x", [1234]),
        ("x;y\n1.234;2\n", 'decimal = ","', "t.x", [1234]),
        ("x\n1,234\n", 'decimal = "."', "t.x", [1234]),
        ("x\n1,234,567\n1,234\n", "", "t.x", [1234567, 1234]),
        ("x\n5%\n12.5 %\n0\n", "", "t.x", [0.05, 0.125, 0]),
        ("x (%)\n5%\n25\n", "", "t.x", [0.05, 0.25]),
        ("D,d,Wall Thickness (mm)\n1,2,3\n", "", "[t[1].D, t[1].d, t[1].wall_thickness / 1 mm]", [1, 2, 3]),
        ("Failure(s),Load (min),Load (max)\n1,2,3\n", "", "[t.failure, t.load_min, t.load_max]", [[1], [2], [3]]),
        ("Rate (h⁻¹),Area (m²)\n2,3\n", "", "t.rate * t.area * 1 h / 1 m^2", [6]),
        ("Pump (A)\nleft\n", "", "t.pump", ["left"]),
        ("id\n007\n7\n", "", "t.id", ["007", 7]),
        ("id\n1E5\n100000\n", "", "t.id", ["1E5", 100000]),
        ("id\n1e5\n10e4\n", "", "t.id", ["1e5", "10e4"]),
        ("id\nnan\n1\n", "", "t.id", ["nan", 1]),
        (f"id\n{10**19}\n{10**19 + 1}\n", "", "t.id", [str(10**19), str(10**19 + 1)]),
        ("id\n1.1\n1.10\n", 'id = "text"', "t.id", ["1.1", "1.10"]),
        ("x\n1E5\n007\n", 'x = "number"', "t.x", [100000, 7]),
        ("x\n1E5\n2E-1\n", "", "t.x", [100000, 0.2]),
        ("from,to\nA,1\n1,2\n", "", "t[1].to == t[2].from", True),
        ("x,y\nNA,1\n2,1\n", 'x = "h", missing = "NA"', "t[2].x", 2),
        ("sheet,header,call,file\n1,2,3,4\n", 'sheet = "day", header = "h", call = "h", File = "h"', "t.sheet", [24]),
        ("a,b\n1,2\n3,4\n", "header = 2", "size(t)", 1),
        ("a b\n1 2\n", 'separator = " "', "t.b", [2]),
        ("имя\nнасос\n".encode("cp1251"), 'encoding = "cp1251"', "t.имя", ["насос"]),
        ("a,b\n", "", "size(t)", 0),
        ("x (˚C)\n20\n", "", "t.x / 1 K", [293.15]),
        ("\u00b5,e\u0301\n1,2\n", "", '[t.\u03bc, t["\u00b5"], t.\u00e9, t["e\u0301"]]', [[1], [1], [2], [2]]),
        ("x\n5\u00a0\u00b5m\u00e9\n5 \u03bcme\u0301\n", "", 'count(t.x == "5\u00a0\u00b5me\u0301")', 2),
    ],
)
def test_cells_and_titles(content, arguments, expression, expected):
    assert value(expression, saved(content, arguments)) == expected


@pytest.mark.parametrize("written", ["\u00e9 \u00b5", "e\u0301 \u03bc"])
@pytest.mark.parametrize("on_disk", ["\u00e9 \u00b5", "e\u0301\u202f\u03bc"])
def test_a_file_is_found_by_a_name_that_looks_the_same(written, on_disk):
    Path(on_disk).mkdir()
    Path(on_disk, f"{on_disk}.csv").write_text("x\n1\n")
    Path(f"{on_disk}.rel").write_text("let y = 2")
    assert value(f'read("{written}/{written}.csv").x + y', f'import "{written}.rel"') == [3]


def test_a_long_file_keeps_its_numbers_and_its_row_numbers():
    times = np.random.default_rng(1).exponential(100, 30_000).tolist()
    text = "x (h);y\n" + "".join(f"{x!r} ;a\n".replace(".", ",") + "\n" * (x > 300) for x in times)
    assert value("t.x", saved(text)) == close(times, 1e-11)
    (found,) = refusal(saved(text + "soon;a\n")).diagnostics
    assert found.message.startswith(f"row {text.count(chr(10)) + 1} of")


REFUSED = [
    ("x;y\n1.234;2,5\n", ""),
    ("x;y\n1.234;2\n", ""),
    ('x,y\n"1,234",2\n', ""),
    ("x;y\n1.5;1\n2,5;1\n", ""),
    ("x\n1.5\n", 'decimal = ","'),
    ("x\n5%\n7\n", ""),
    ("x (h)\n5%\n", ""),
    ("Title\n\nx (h),y\nsoon,F\n2,F\n", ""),
    ("x,y\n1,F\nnan,F\n", 'x = "h"'),
    ("x,y\n1,F\n2\n3,F\n", ""),
    ("x,y\n1,F\n2,5,\n", ""),
    ("x,y\n1,5,F\n2,5,F\n", ""),
    ('x,y\n1,"F\n2,F\n', ""),
    ("1,2\n3,4\n", ""),
    ("x,x\n1,2\n", ""),
    ("x (min)\n1\n", 'x = "h"'),
    ("Ab,AB\n1,2\n", 'ab = "h"'),
    ("x\n1\n", 'x = "h", X = "h"'),
    ("x\n1\n", 'y = "h"'),
    ("x\n1\n", "x = 1 h"),
    ("x\n1\n", 'decimal = "comma"'),
    ("x\n1\n", "header = 5"),
    ("x\n1\n", 'sheet = "Runs"'),
    ("x\n1\n", 'encoding = "klingon"'),
    (b"x\n\x81\x8d\n", ""),
    ("x,y\n1,a\0b\n", ""),
    (b"PK\x03\x04 cut short", ""),
]
WARNED = [
    ("x,y\na,1\nb,2\nTotal,3\n", ""),
    ("имя\nнасос\n".encode("cp1251"), ""),
    ("x\n1E5\n", ""),
    ("x (1000 h)\n1\n", 'x = "h"'),
]


def test_messages(update_goldens):
    def said(case):
        # Only a run that is refused gives its warnings with their codes.
        found = refusal(saved(*case) + "\nresult stop = size(t) / 0").diagnostics[0]
        return f"{case}\n[{found.code}]\n{found.severity}: {found.message}\nhint: {found.hint}\n"

    shown = "\n".join(map(said, REFUSED + WARNED))
    golden = Path(__file__).with_name("tables.expected")
    if update_goldens:
        golden.write_text(shown, encoding="utf-8", newline="\n")
    assert shown == golden.read_text(encoding="utf-8")


def test_a_degree_sign_alone_raises_no_doubt_about_the_code_page():
    assert not relspec.loads(saved("T (°C)\n20\n".encode("cp1252")) + "\nresult x = t.T").run().warnings
