from pathlib import Path

import pytest

from tests.support import close, codes, value


@pytest.fixture(autouse=True)
def pipes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pipes.csv").write_text("from,to,length [km],age (yr),temp\na,b,1.5,2,20\nb,c,0.5,1,-40\n")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("size(pipes)", 2),
        ('count(pipes.to == ["b", "c"])', 2),
        ("pipes.length as m", [1500, 500]),
        ("pipes[1].age", 17520),
        ("pipes.temp as K", [293.15, 233.15]),
        ("table(pipes, double = 2 * pipes.length).double", [3, 1]),
        ("[row.time for row in table(time = [1, 2] day)]", [24, 48]),
    ],
)
def test_columns_and_their_units(expression, expected):
    assert value(expression, 'let pipes = read("pipes.csv", temp = "degC")') == close(expected)


def test_a_network_from_a_table():
    text = 'network net { for row in read("pipes.csv") { n[row.from] -- n[row.to] : 1 - row.length / 10 km } }'
    assert value('reliability(connected(net.n["a"], net.n["c"]))', text) == close(0.85 * 0.95)


@pytest.mark.parametrize(
    ("call", "code"),
    [
        ('read("pipes.csv", tmep = "degC")', "unknown-column"),
        ('read("pipes.csv", temp = "celsiuz")', "unknown-unit"),
        ('read("pipe.csv")', "missing-file"),
        ('read("empty.csv")', "bad-table"),
        ("table(a = [1], b = [1, 2])", "unequal-lists"),
    ],
)
def test_refused(call, code):
    Path("empty.csv").touch()
    assert codes(f"result x = {call}") == [code]
