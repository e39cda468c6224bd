"""`relspec lsp` as an editor meets it: a real client, over standard input and output."""

import math
import shutil
from pathlib import Path

import pytest
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.uris import to_fs_path

from tests.lsp.editor import Editor, applied, covered, offset

WIDE = 'let note = "😀 é 𝛌"; '
"""Before anything on a line, it makes columns differ between bytes, code points and UTF-16."""
ENDLESS = """component c[i in 1..40] { life = weibull(shape = 2, scale = i * 100 h); repair = fixed(i * 1 h) }
result slow = simulate(unavailability(repairable(atleast(30, c), crews = 1), 1e5 h), precision = 1e-5)"""
PLANT = """## Насос 😀 <b>
component pump[i in 1..2] { life = exponential(rate = λ) }
param λ = 1e-4 /h
states duplex { var failed in 0..2 = 0; event fail when failed < 2 at λ do failed += 1; up when failed < 2 }
let seals = table(time = [410, 630, 780] h, status = "F")
let bench = fit(seals, weibull)
let life = mttf(parallel(pump))
let wear(age, factor = 2) = age * factor
unit shift = 8 h
"""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    editor = Editor(tmp_path_factory.mktemp("équipe 😀"))
    yield editor
    assert editor.quit() == (0, "")


@pytest.fixture
def editor(running):
    yield running
    running.close_all()
    shutil.rmtree(running.folder)
    running.folder.mkdir()


def saved(editor, name, text):
    (editor.folder / name).write_text(text, encoding="utf-8")
    return text


def text_at(location):
    path = Path(to_fs_path(location.uri))
    return path.name, covered(path.read_text(encoding="utf-8"), location.range)


@pytest.mark.parametrize("start", ["", "\ufeff", "# a\fb\r\n\r\n", "\r"])
def test_diagnostics_cover_their_words(editor, start):
    model = editor.open(f"{start}{WIDE}let 𠮷 = 1 h; let a = 𠮷田; let b = weibull(shape = -2, scale = 𠮷)\r\n")
    unknown, negative = model.diagnostics(2)
    assert [covered(model.text, found.range) for found in (unknown, negative)] == ["𠮷田", "-2"]
    assert (unknown.code, unknown.severity) == ("unknown-name", types.DiagnosticSeverity.Error)
    assert unknown.message.startswith("nothing is named `𠮷田`\nhint: ")
    model.change("let a = 1").diagnostics(0)


def test_an_unsaved_import_counts_and_its_mistakes_show_at_the_import(editor):
    saved(editor, "détails.rel", "param p = 0.5")
    model = editor.open(f'{WIDE}import "détails.rel"\nresult q = 1 - p')
    assert model.solved() == ["= 0.5"]
    parts = editor.open("param p = 0.25", "détails.rel")
    assert model.solved() == ["= 0.75"]
    parts.change("param p = nope")
    (found,) = model.diagnostics(1)
    assert covered(model.text, found.range) == "détails.rel"
    assert covered(parts.text, found.related_information[0].location.range) == "nope"
    assert model.labels() == []
    editor.tell(types.TEXT_DOCUMENT_DID_CLOSE, types.DidCloseTextDocumentParams(editor.documents.pop().id))
    assert model.solved() == ["= 0.5"]
    assert editor.published[parts.uri].diagnostics == ()


def test_a_text_without_a_file(editor):
    assert editor.open("result x = 2 km as m", uri="untitled:Untitled-1").solved() == ["= 2000 m"]


def test_results_and_verdicts_stand_beside_their_lines(editor):
    model = editor.open(f'{WIDE}result r = reliability(exponential(mean = 2 h), 1 h)  # é\nrequire "😀": r > 0.7')
    refreshes = editor.refreshes
    assert model.solved() == [f"= {math.exp(-0.5):.6}", f"FAILED, margin {math.exp(-0.5) - 0.7:.6}"]
    assert [model.text[offset(model.text, hint.position) :][:5] for hint in model.hints()] == ["  # é", ""]
    assert [(found.code, covered(model.text, found.range)) for found in model.shown] == [
        ("requirement-failed", "r > 0.7")
    ]
    editor.until(lambda: editor.refreshes > refreshes)
    assert model.change(model.text.replace("0.7", "0.5")).solved()[1].startswith("passed, margin 0.1065")
    assert model.shown == []


def test_a_result_follows_its_data_on_the_disk(editor):
    saved(editor, "e\u0301.csv", "time (h)\n10\n30\n")
    model = editor.open('result total = sum(read("é.csv").time)')
    assert model.solved() == ["= 40 h"]
    saved(editor, "e\u0301.csv", "time (h)\n10\n30\n5\n")
    editor.until(lambda: model.labels() == ["= 45 h"])


def test_an_edit_cancels_a_long_solution_and_keeps_what_was_solved(editor):
    quick = "result quick = mttf(exponential(mean = 5 h))\n"
    model = editor.open(quick + ENDLESS)
    editor.until(lambda: model.labels() == ["= 5 h", "solving…"])
    model.change(f"# moved\n{quick}result next = 2 * quick")
    assert editor.until(model.labels)[0] == "= 5 h"
    assert model.solved() == ["= 5 h", "= 10 h"]


def test_a_long_check_holds_up_neither_diagnostics_nor_requests(editor):
    model = editor.open("let f(n) = sum(sum(max(i, j) for i in 1..n) for j in 1..n)\nlet a = f(2000)\nlet b = ¦nope")
    assert model.diagnostics(1)[0].code == "unknown-name"
    assert "f" in [item.label for item in model.completions()]
    assert model.change("let a = 1 h + 1 m").diagnostics(1)[0].code == "mixed-dimensions"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("let x = wei¦bull(shape = 2, scale = 1 h)", "```relspec\nweibull(shape = "),
        ("let x = weibull(sha¦pe = 2, scale = 1 h)", "```relspec\nweibull(shape = "),
        ("let x = wei¦bull(shape = ", "```relspec\nweibull(shape = "),
        ("let x = succ¦ess_run", "success_run("),
        ("let x = 2 * λ¦", "param λ = 1e-4 /h\n```\n\n```text\n= 0.0001 /h, a rate"),
        ("let x = ¦pump", "Насос 😀 \\<b>"),
        ("let x = 3 y¦r", "1 yr = 8760 h"),
        ("let x = duplex.fa¦iled", "var failed in 0..2 = 0"),
        ("result x = 2 * li¦fe", "= 15000 h"),
        ("req¦uire true", "exit status is 1"),
    ],
)
def test_hover(editor, line, expected):
    model = editor.open(PLANT + WIDE + line)
    editor.until(lambda: expected in model.hover())


@pytest.mark.parametrize(
    ("line", "offered", "absent"),
    [
        ("comp¦", ["component"], "pump"),
        ("result r = reliability(pu¦", ["pump", "λ", "mttf", "success_run", "x ="], "component"),
        ("component c { life = fixed(1 h); ¦", ["repair =", "proof_test ="], "life ="),
        ("common c {\n  ¦\n}", ["members =", "beta ="], "life ="),
        ("let x = weibull(shape = 2, sc¦", ["scale ="], "shape ="),
        ("let x = fit(seals, weibull, ¦", ["shape ="], "life ="),
        ("let x = wear(1 h, ¦)", ["factor ="], "shape ="),
        ("let x = 8 ¦", ["yr", "shift", "for"], "pump"),
        ("let x = 0.2 /km/y¦", ["yr", "λ"], "component"),
        ("result x = life as ¦", ["yr"], "pump"),
        ("let x = duplex.¦", ["failed", "fail"], "pump"),
        ("let x = bench.standard_error.s¦", ["shape", "scale"], "aic"),
        ("let x = [row.¦ for row in seals", ["time", "status"], "pump"),
        ("let x = pump[1].¦", ["life"], "pump"),
        ("import std.¦", ["gas"], "pump"),
        ("let f(größe, b = 1) = [¦ for k in 1..3", ["größe", "b", "k"], "age"),
        ("states s {\n  ok -> lost at 1 /h\n  ¦", ["start", "event", "lost"], "pump"),
        ("let x = life with (¦", ["λ"], "pump"),
    ],
)
def test_completion_in_a_text_that_does_not_parse(editor, line, offered, absent):
    model = editor.open(f"{PLANT}{WIDE}{line}\nresult later = 1")
    labels = editor.until(lambda: [item.label for item in model.completions()])
    assert set(offered) <= set(labels)
    assert absent not in labels


@pytest.mark.parametrize("line", ["# pu¦", 'let x = "pu¦', "let x = 10¦", "let x = 1.¦", "let x = 1e¦", "let pu¦"])
def test_nothing_is_offered_where_no_known_word_can_stand(editor, line):
    assert not editor.open(PLANT + line).completions()


def test_a_completion_replaces_what_has_been_typed(editor):
    model = editor.open(f"let 𠮷田 = 1\n{WIDE}let x = 𠮷¦ + 1")
    (item,) = [item for item in model.completions() if item.label == "𠮷田"]
    assert applied(model.text, [item.text_edit]).endswith("let x = 𠮷田 + 1")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("let x = parts.wea¦r(1 h)", ("parts.rel", "wear")),
        ("let x = parts.wear(ag¦e = 1 h)", ("parts.rel", "age")),
        ("let x = parts.duplex.fai¦l", ("parts.rel", "fail")),
        ('let x = parts["li¦fe"]', ("parts.rel", "life")),
        ("let x = 1 with (parts.λ¦ = 1 /h)", ("parts.rel", "λ")),
        ("let x = 2 /sh¦ift", ("parts.rel", "shift")),
        ("let x = parts.pu¦mp +", ("parts.rel", "pump")),
        ("let x = par¦ts.life", ("parts.rel", "")),
        ("import std.g¦as", ("gas.rel", "")),
        ("let x = succ¦ess_run", ("plans.rel", "success_run")),
    ],
)
def test_definition_across_imports(editor, line, expected):
    saved(editor, "parts.rel", PLANT.replace("let wear", f"{WIDE}let wear"))
    assert text_at(editor.open(f'import "parts.rel" as parts\n{WIDE}{line}').definition()) == expected


def test_definition_in_an_open_psa_file(editor):
    event = '<define-basic-event name="pump-a">'
    saved(
        editor,
        "tree.xml",
        f'<opsa-mef><model-data>\n{event}<float value="0.1"/></define-basic-event></model-data></opsa-mef>',
    )
    assert text_at(editor.open('import "tree.xml" as t\nlet x = t["pu¦mp-a"]').definition()) == ("tree.xml", event)


def test_references_and_rename_reach_files_that_are_not_open(editor):
    parts = saved(editor, "parts.rel", f"{WIDE}param λ = 1 /h\nlet f(λ) = λ\n")
    other = saved(editor, "other.rel", 'import "parts.rel" as p\nresult r = p.λ with (p.λ = 2 /h)  # λ\n')
    saved(editor, "unrelated.rel", "import std.gas\nparam λ = 3\n")
    model = editor.open(saved(editor, "model.rel", 'import "parts.rel"\nresult x = λ').replace("λ", "¦λ"))
    names = ["model.rel", "other.rel", "other.rel", "parts.rel"]
    assert [text_at(place) for place in model.references()] == [(name, "λ") for name in names]
    assert len(model.references(declaration=False)) == 3
    edits = {Path(to_fs_path(uri)).name: edits for uri, edits in model.rename("𠮷").items()}
    assert sorted(edits) == sorted(set(names))
    assert applied(parts, edits["parts.rel"]) == f"{WIDE}param 𠮷 = 1 /h\nlet f(λ) = λ\n"
    assert applied(other, edits["other.rel"]) == other.replace("p.λ", "p.𠮷")


def test_rename_takes_other_open_files_as_they_are_now(editor):
    parts = editor.open("param ¦a = 1", "parts.rel")
    model = editor.open('import "parts.rel"\nresult x = a')
    parts.diagnostics(0)
    model.change('import "parts.rel"\n\nresult y = 2 * a')
    assert applied(model.text, parts.rename("b")[model.uri]).endswith("2 * b")


def test_a_rename_that_would_change_a_meaning_is_refused_with_the_reason(editor):
    with pytest.raises(JsonRpcException, match=r"`b` already means something in model\.rel: choose another name"):
        editor.open("param ¦a = 1\nlet f(b) = a + b").rename("b")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("let 𠮷田a = 1; let x = 𠮷田", ["let 𠮷田a = 1; let x = 𠮷田a"]),
        ("let x = weibull(beta = 2, scale = 1)", ["let x = weibull(shape = 2, scale = 1)"]),
        ("let x = 1 h + 1 m", []),
    ],
)
def test_a_hint_is_a_quick_fix(editor, line, expected):
    model = editor.open(WIDE + line)
    model.diagnostics(1)
    assert model.fixed() == [WIDE + text for text in expected]


def test_outline(editor):
    model = editor.open(f'{WIDE}states s {{ start é; é -> b at 1 }}\nlet broken = (\nrequire "R 😀": 1 < 2')
    found = editor.ask(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL, types.DocumentSymbolParams(model.id))
    assert [(each.name, each.detail) for each in found] == [("note", "let"), ("s", "states"), ("R 😀", "require")]
    assert [covered(model.text, child.selection_range) for child in found[1].children] == ["é", "b"]


@pytest.mark.parametrize(
    ("text", "expected"), [("let  é=1\r\nlet b=2#😀", "let é = 1\nlet b = 2  #😀\n"), ("let  a=", "let  a=")]
)
def test_formatting(editor, text, expected):
    model = editor.open(text)
    params = types.DocumentFormattingParams(model.id, types.FormattingOptions(4, True))
    assert applied(text, editor.ask(types.TEXT_DOCUMENT_FORMATTING, params)) == expected


def test_an_editor_that_cannot_be_told_to_refresh_gets_results_when_it_asks(tmp_path):
    editor = Editor(tmp_path, refreshes=False)
    assert editor.open("result x = 1 + 1").solved() == ["= 2"]
    assert editor.open(ENDLESS, "slow.rel").labels() == ["solving…"]
    assert editor.refreshes == 0
    assert editor.quit() == (0, "")  # In the middle of solving.
