"""Mutations of the project's own files end in a result or a diagnostic, never in a traceback or a hang.

RELSPEC_FUZZ=2000 runs that many of each kind, in place of the few that keep the suite quick.
"""

import faulthandler
import os
import random
import re
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import relspec
import relspec.library
from relspec.language.builtins import BUILTINS, Builtin
from relspec.language.program import STD
from relspec.syntax.tokens import scan
from tests.support import command

ROOT = Path(__file__).resolve().parents[1]
MODELS = sorted([*(ROOT / "models").rglob("*.rel"), *(ROOT / "tests" / "diagnostics" / "cases").glob("*.rel")])
WORKED = sorted((ROOT / "tests" / "models").glob("*.rel"))
SEEDS = range(int(os.environ.get("RELSPEC_FUZZ", "40")))
ODD_TOKENS = [
    "0",
    "-1",
    "1e300",
    "1e-300",
    "inf",
    "0.5",
    "true",
    '""',
    "[]",
    "time",
    "h",
    "degC",
    "not",
    ",",
    "(",
    "}",
    "\n",
]


@contextmanager
def within(seconds):
    """A hang ends the process, with its stack."""
    faulthandler.dump_traceback_later(seconds, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def mutated_tokens(text, rng):
    for _ in range(rng.randint(1, 3)):
        tokens = [token for token in scan(text) if token.kind != "COMMENT"]
        numbers = [token for token in tokens if token.kind == "NUMBER"]
        token = rng.choice(rng.choice([tokens, numbers or tokens]) or scan("0"))
        alike = [other.text for other in tokens if other.kind == token.kind]
        new = rng.choice(
            [rng.choice(alike)] * 4 + [rng.choice(ODD_TOKENS)] * 2 + ["", f"[{token.text}]", token.text * 2]
        )
        text = text[: token.start] + new + text[token.end :]
    return text


def mutated_bytes(data, rng):
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        odd = rng.choice(
            [b"", b"\0", b'"', b",", b";", b"\n", b"\xff", b"-", b"<", b"&x;", b"e999", b"[", data[other : other + 30]]
        )
        data = data[:at] + odd + data[at + rng.choice([0, 1, 1, 20]) :]
    return data


@pytest.mark.parametrize("seed", SEEDS)
def test_mutated_models_are_checked(seed):
    rng = random.Random(seed)
    path = rng.choice(MODELS)
    for _ in range(3):
        with within(300), suppress(relspec.ModelError):
            model = relspec.loads(mutated_tokens(path.read_text(encoding="utf-8"), rng), folder=path.parent)
            assert isinstance(model.check(), list)


@pytest.mark.parametrize("seed", SEEDS)
def test_mutated_models_are_solved(seed):
    rng = random.Random(seed)
    path = rng.choice([path for path in MODELS if path.parent.name in ("systems", "states", "networks")])
    with within(300), suppress(relspec.ModelError):
        model = relspec.loads(mutated_tokens(path.read_text(encoding="utf-8"), rng), folder=path.parent)
        assert model.run(max_states=10_000).to_html().startswith("<!")


@pytest.mark.parametrize("seed", SEEDS)
def test_mutated_results_are_solved(seed):
    """Valid calls with one thing changed get further than random ones."""
    rng = random.Random(seed)
    path = rng.choice(WORKED)
    lines = path.read_text(encoding="utf-8").splitlines()
    at = rng.choice([at for at, line in enumerate(lines) if re.match(r"result \w+ = .*\(.*#=", line)])
    start, _, call = lines[at].partition(" = ")
    lines[at] = f"{start} = {mutated_tokens(call, rng)}"
    with within(300), suppress(relspec.ModelError):
        assert relspec.loads("\n".join(lines), folder=path.parent).run(only=start.split()[1]).to_json()


@pytest.mark.parametrize("seed", SEEDS)
def test_damaged_files(seed, tmp_path):
    rng = random.Random(seed)
    tree = ROOT / "models" / "systems" / "overfill_protection.rel"
    samples = {
        "m.rel": (tree.read_bytes(), "m.rel"),
        "d.csv": (b'Bench 3\ntime [h];status;count\n410,5;F;1\n630;"F";2\n780;S;4\n900;failed;1\n', "fit.rel"),
        "t.xml": (command("export", tree, "no_trip", "--to", "open-psa").out.encode(), "t.xml"),
    }
    (tmp_path / "fit.rel").write_text('result shape = fit(read("d.csv"), weibull).shape')
    for name, (data, model) in samples.items():
        assert len(data) > 50
        for _ in range(3):
            (tmp_path / name).write_bytes(mutated_bytes(data, rng))
            with within(300):
                outcome = command("run", tmp_path / model)
            assert outcome.status < 2 or "  hint: " in outcome.err


SETTING = """import std.ageing; import std.compass; import std.crew; import std.evidence; import std.forced
import std.gas; import std.records; import std.small_samples; import std.tolerance; import std.openpsa
import std.cost; import std.safety
param p = 0.5 ~ uniform(0.2, 0.8)
component c { life = exponential(rate = 1 /h); repair = exponential(rate = 2 /h) }
component w[i in 1..2] { life = weibull(shape = 2, scale = 3 h) }
states g { var n in 0..2 = 0; event e when n < 2 at 1 /h do n += 1; event r when n > 0 at 3 /h do n -= 1
  up when n < 2 }
network k { a -- b : 0.9; b -- d : c }
stress s { hold 1 V for 1 h; hold 2 V }
"""
VALUES = """0 | 1 | 2 | 3 | -1 | 0.5 | 0.9 | p | inf | 1e300 | 2 h | 5 h | 0 h | 1 /h | 20 degC | 2 V | 100 mm
| true | "a" | [] | [1, 2, 3] | [1, 2, 4] h | [0.5, 0.5] | [[1, 2], [3, 4]] | [[], [1]] | [1, 2 h] | ["a", "b"]
| [c, 1] | c | w | w[1] | any(w) | g | g.n | g.n > 0 | g.e | k | k.a | [k.a, k.d] | s | weibull | gas
| w[1].life | normal(0, 1) | fixed(1 h) | (x => x) | (x => 1 /h)
| (x => weibull(shape = 2, scale = 1 h)) | table(time = [1, 2, 3] h) | table() | record(a = 1) | minimal_cuts(any(w))"""


def signatures():
    """The name and the parameters of every public function."""
    for name, found in BUILTINS.items():
        if isinstance(found, Builtin) and not re.search(r"(^|\.)_", name):
            yield name, found.parameter_names
    for path in sorted(STD.rglob("*.rel")):
        prefix = f"{path.stem}." * (path.parent == STD)
        for name, inside in re.findall(r"^let ([a-z]\w*)\(([^()]*)\)", path.read_text(encoding="utf-8"), re.MULTILINE):
            yield prefix + name, re.findall(r"(?:^|,)\s*(\w+)", inside)


def random_call(rng, name, parameters):
    values = [value.strip() for value in VALUES.split("|")]
    pools = [values, rng.sample(values, 2), rng.choice([values[1:7], values[5:12], values[20:24]])]
    given = [key for at, key in enumerate(parameters) if rng.random() < (0.97 if at < 3 else 0.5)]
    keys = [f"{key} = " for key in given] or [""] * rng.randint(1, 2)
    return f"{name}({', '.join(key + rng.choice(rng.choice(pools)) for key in keys)})"


@pytest.mark.parametrize("seed", SEEDS)
def test_any_function_with_any_arguments(seed):
    rng = random.Random(seed)
    calls = [random_call(rng, *signature) for signature in rng.sample(list(signatures()), 30)]
    model = relspec.loads(SETTING + "".join(f"result x{at} = {call}\n" for at, call in enumerate(calls)))
    for at, call in enumerate(calls):
        with within(300), suppress(relspec.ModelError):
            assert model.run(only=f"x{at}").to_json(), call
