"""Renaming, quick fixes and completion, on more texts than a client could send in the time."""

from pathlib import Path

import pytest
from hypothesis import given, strategies

from relspec.diagnostics import Mistake
from relspec.driver.compiler import Run
from relspec.language.builtins import BUILTINS, Builtin
from relspec.language.components import FIELDS
from relspec.lsp.buffers import Draft
from relspec.lsp.completion import completions
from relspec.lsp.documents import Revision
from relspec.lsp.fixes import fixes
from relspec.lsp.hover import hover
from relspec.lsp.references import renamed
from relspec.lsp.symbols import Index
from relspec.model.options import Options
from tests.support import values

PATH = Path("model.rel").absolute()
MODELS = sorted((Path(__file__).resolve().parents[2] / "models").rglob("*.rel"))
EVERY_KIND = """import std.gas as lines
unit shift = 8 h
param rate = 0.01/shift
let scaled(x, factor = 2) = x * factor
let twice = y => scaled(y, factor = half * 4) where (half = 0.5)
component part[k in 1..2] { life = exponential(rate = k * rate) }
states station(speed) {
  let back = 3 /shift
  start ok
  ok -> lost at speed
  lost -> ok at back
  down lost
}
states fleet {
  for i in 1..2 {
    var gone[i] = false
    event fail[i] when not gone[i] at rate do gone[i] = true
  }
  event mend when gone[1] at 1 /h do gone[1] = false chance scaled(0.4)
    else do gone[2] = gone[1]
  up when not all(gone)
}
network ring { s -- mid : part[1]; mid -> t : 0.9; node mid : 0.99 }
let main = station(speed = twice(rate))
result a = probability(main.lost) with (rate = 1 /h)
result b = [probability(fleet.gone[j], 2 shift) + frequency(fleet.mend, 1 h) * 1 h for j in 1..2]
result c = reliability(connected(ring["s"], ring.t) and part[2], 5 h) * 1 h as shift
"""


def index_of(text, path=PATH):
    return Index(Draft(path, {path: text}))


def replaced(text, spans, new):
    for span in reversed(spans):
        text = text[: span.start] + new + text[span.end :]
    return text


def rename(text, new):
    at, text = text.index("¦"), text.replace("¦", "")
    index = index_of(text)
    return replaced(text, renamed(index.at(at).symbol, new, [index], {PATH: text}), new)


def test_renaming_any_name_changes_all_its_mentions_and_no_number():
    index, expected = index_of(EVERY_KIND), list(values(EVERY_KIND).values())
    symbols = {symbol.identity: symbol for _, symbol in index.mentions if symbol.definition}
    assert len(symbols) == 30
    for symbol in symbols.values():
        text = replaced(EVERY_KIND, renamed(symbol, "új", [index], {PATH: EVERY_KIND}), "új")
        assert list(values(text).values()) == expected, symbol.name


@pytest.mark.parametrize(
    ("text", "new", "message"),
    [
        ("let ¦a = 1", "for", "`for` cannot be a name"),
        ("let ¦a = 1", "b c", "`b c` cannot be a name"),
        ("let a = ¦pi", "b", "`pi` is not declared in your own models"),
        ("let a = ¦success_run", "b", "`success_run` is not declared in your own models"),
        ("let ¦a = 1; let b = 2", "b", "`b` already means something in model.rel"),
        ("let ¦a = 3; let b = pi", "pi", "`pi` already means something in model.rel"),
        ("let ¦a = 3; let b = 2/h", "h", "`h` already means something in model.rel"),
        ("let ¦f(x) = x; let b = exp(1)", "exp", "`exp` already means something in model.rel"),
        ("states g { start a; ¦a -> b at 1 }", "b", "`b` already means something in model.rel"),
        ("let ¦a = 1\nlet b = a +", "c", "the `a` on line 2 of model.rel may be this one or not"),
        ("states g { ¦a -> b at 1 }\nlet f(x) = x.a", "c", "the `a` on line 2 of model.rel may be this one or not"),
        ("let f(¦v) = 1\nlet u = under(f, v = 2)", "c", "the `v` on line 2 of model.rel may be this one or not"),
        ("let ¦exp = abs\nlet u = exp(1)", "c", "the `exp` on line 2 of model.rel may be this one or not"),
    ],
)
def test_a_rename_that_is_not_safe_is_refused(text, new, message):
    with pytest.raises(Mistake) as caught:
        rename(text, new)
    assert (caught.value.code, caught.value.message) == ("cannot-rename", message)


def test_renaming_a_result_leaves_the_built_in_of_its_name():
    assert rename("result ¦mttf = mttf(fixed(1)); let a = mttf", "b") == "result b = mttf(fixed(1)); let a = b"


def mistakes(text):
    run = Run(Draft(PATH, {PATH: text}), Options(), {})
    run.check()
    return [found for found in run.diagnostics if found.code != "unused-component"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("reslt a = 1", ["result a = 1"]),
        ("a = 1", ["let a = 1", "param a = 1"]),
        ("let a = true&false", ["let a = true and false"]),
        ("require 1 ≤ 2", ["require 1 <= 2"]),
        ("require 1 = 1", ["require 1 == 1"]),
        ("let a = 0,5", ["let a = 0.5"]),
        ("let a = 1,000 h", ["let a = 1.000 h", "let a = 1_000 h"]),
        ("let a = [1,5]", ["let a = [1.5]", "let a = [1, 5]"]),
        ("let a = log(2)", ["let a = ln(2)", "let a = log10(2)"]),
        ("let a = True", ["let a = true"]),
        ("let a = 2 m3", ["let a = 2 m^3"]),
        ("let a = 2 huors", ["let a = 2 hours"]),
        ("let n = 2; let a = 3n", ["let n = 2; let a = 3* n"]),
        ("import std.gass", ["import std.gas"]),
        ("let a = weibull(shape = 1, scal = 2)", ["let a = weibull(shape = 1, scale = 2)"]),
        ("let man = 2; let a = exponential(man = man)", ["let man = 2; let a = exponential(mean = man)"]),
        ("let a = record(size = 1).sise", ["let a = record(size = 1).size"]),
        ("component c { MTBF = 2 * 5 h }", ["component c { life = exponential(mean = 2 * 5 h) }"]),
        ("component c { life = fixed(1), repair = fixed(1) }", ["component c { life = fixed(1); repair = fixed(1) }"]),
        ("component c { life = 1e-4 /h }", ["component c { life = exponential(rate = 1e-4 /h) }"]),
        ("result a = 1 h as km", ["result a = 1 h as h"]),
    ],
)  # fmt: skip
def test_a_quick_fix_mends_its_mistake(text, expected):
    (found,) = mistakes(text)
    mended = [replaced(text, [span], new) for span, new in fixes(found, index_of(text))]
    assert mended == expected
    assert [mistakes(each) for each in mended] == [[]] * len(mended)


def offered(text):
    return {candidate.label for candidate in completions(index_of(text), {}, len(text))[1]}


def test_every_built_in_argument_and_field_is_offered():
    public = {name: found for name, found in BUILTINS.items() if "." not in name and not name.startswith("_")}
    assert set(public) <= offered("let a = ")
    for name, found in public.items():
        assert not isinstance(found, Builtin) or set(found.parameter_names) <= offered(f"let a = {name}(")
    for opener, fields in FIELDS.items():
        assert offered(f"{opener} a {{ ") == set(fields)
    for module, name in (name.split(".") for name in BUILTINS if "." in name and "._" not in name):
        assert name in offered(f"import std.{module} as m\nlet a = m.")


@given(strategies.sampled_from(MODELS), strategies.randoms(use_true_random=False))
def test_a_model_that_is_being_typed_can_be_asked_about_anywhere(path, random):
    text = path.read_text(encoding="utf-8")
    cut = random.randrange(len(text))
    text = text[:cut] + random.choice(["", ".", "(", '"', "{", " ", ")", "\n"]) + text[cut + random.randrange(30) :]
    revision = Revision(path, {path: text}, {})
    for at in (cut, min(cut + 1, len(text)), *random.sample(range(len(text)), 5)):
        typed, _ = completions(revision.index, {}, at)
        assert typed.start <= typed.end == at
        if found := hover(revision, at):
            assert found[0].start <= at <= found[0].end
