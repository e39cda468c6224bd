import pytest

import relspec
from tests.support import close


@pytest.fixture
def run(tmp_path):
    (tmp_path / "lib").mkdir()
    files = {
        "parts.rel": "param r = 0.9; unit shift = 8 h; component pump[i in 1..2] { reliability = r }\n"
        "result own = 1; require false; plot t for t in 0..1",
        "train.rel": 'import "parts.rel"; system train = pump[1]',
        "fire.rel": 'import "parts.rel"; param beta = 0.5; common fire { members = pump; beta = beta }',
        "data.rel": 'let rows = read("rows.csv")',
        "rows.csv": "x\n4\n",
    }
    for name, text in files.items():
        (tmp_path / "lib" / name).write_text(text)
    return lambda text, **settings: relspec.loads(text, folder=tmp_path).run(set=settings)


def test_declarations_come_in_and_outputs_do_not(run):
    found = run('import "lib/parts.rel"; result x = r * 10 shift')
    assert (list(found), found["x"].value, found.requirements) == (["x"], close(72), [])


def test_a_file_imported_twice_is_one_module(run):
    text = 'import "lib/parts.rel" as a; import "lib/../lib/parts.rel" as b; import "lib/train.rel" as c\n'
    assert run(text + "result x = reliability(a.pump[1] or b.pump[1] or c.train)")["x"].value == close(0.9)


def test_with_and_set_reach_into_imports(run):
    text = 'import "lib/parts.rel" as p; import "lib/train.rel"; result x = reliability(train)'
    assert run(text + " with (p.r = 0.5)")["x"].value == close(0.5)
    assert run(text, **{"p.r": 0.25})["x"].value == close(0.25)


def test_an_imported_common_always_applies(run):
    text = 'import "lib/parts.rel"; import "lib/fire.rel" as f; let q = unreliability(any(pump))\n'
    found = run(text + "result x = [q, q with (f.beta = 0)]")
    assert found["x"].value == close([0.05 + 0.95 * 0.05**2, 0.01])


def test_a_file_reads_relative_to_itself(run):
    assert run('import "lib/data.rel"; result x = rows.x')["x"].value == [4]
