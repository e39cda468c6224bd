"""The reference: an entry for each statement, function and constant, for `relspec doc` and docs/reference.md.

A function's entry is its docstring, or the `##` lines above its `let`.
"""

import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from textwrap import fill
from typing import NamedTuple

import relspec.library  # noqa: F401 (registers the built-ins)
from relspec.diagnostics import Mistake, Source, listed, nearest
from relspec.language import suggestions
from relspec.language.builtins import BUILTINS, Builtin
from relspec.language.program import STD
from relspec.syntax import tree
from relspec.syntax.parser import parse
from relspec.syntax.tokens import BLOCK_OPENERS

_WIDTH = 100
_TOPICS = {
    "Laws": ("laws",),
    "Structures": ("structures", "dynamic"),
    "Measures": ("measures",),
    "Upkeep and spares": ("upkeep",),
    "Cuts and importance": ("cuts", "importance"),
    "State graphs": ("graphs", "chains", "clocks", "renewal"),
    "Networks": ("networks", "supply"),
    "Stresses and fatigue": ("stresses", "acceleration", "fatigue"),
    "Life data and test plans": ("fits", "bounds", "degradation", "evidence", "plans"),
    "Field records": ("survival", "recurrence", "forecasts"),
    "Studies": ("studies", "uncertainty", "design", "allocation"),
    "Lists and tables": ("lists", "tables"),
    "Numbers and texts": ("numbers",),
}
"""The files of the library and the prelude under each heading. Any other is a topic of its own."""

_STATEMENTS = {
    "title": '`title "..."`\n\nThe title of the report. The `##` lines above it describe the model.',
    "import": '`import "parts.rel"`, `import "parts.rel" as p`, `import "tree.xml" as t`, `import std.gas`\n\n'
    "The declarations of another model, an Open-PSA file or a library module, without its results, requirements and "
    "plots. A path starts from the model's own folder.",
    "unit": "`unit flight`, `unit shift = 8 h`\n\nA new dimension, or a multiple of a known unit.",
    "param": "`param x = e`, `param x = e ~ law`\n\n"
    "An input, which `--set`, `with` and `relspec sweep` can change. `~` gives its law for `uncertainty`.",
    "let": "`let x = e`, `let f(a, b = 1) = e`\n\nA value or a function. In a state graph it may depend on the state.",
    "component": "`component pump { life = law; repair = law }`, `component pump[i in 1..3] { ... }`, "
    "`component pipe(length) { ... }`\n\n"
    "A unit that can fail, a family of them, or a maker of new ones. It has one of `life`, `reliability`, "
    "`unreliability` and `unavailability`; a life may come with `repair`, `wait` and `proof_test`.",
    "common": "`common name { members = [...]; beta = 0.1 }`\n\n"
    "A common cause: the share `beta` of each member's failures strikes all of them at once.",
    "system": "`system s = valve and atleast(2, pump)`\n\nSuccess logic, in which a name means that it works.",
    "fault": "`fault f = valve or atleast(2, pump)`\n\nFailure logic, in which a name means that it has failed.",
    "states": "`states name { start a; a -> b at rate; b -> a after law; down b }`, "
    "`states name { var n in 0..2 = 0; event fail when n < 2 at rate do n += 1; up when n < 2 }`\n\n"
    "A state graph, by arrows or by variables and events. `at` gives a rate, `after` a law and `chance` a probability "
    "per step. An event may branch: `do n = 0 chance 90 % else do n += 1`. "
    "`up` or `down` takes states or a condition, and `for i in 1..n { ... }` repeats statements.",
    "network": "`network name { a -- b : block; b -> c : 0.9; node b : block }`\n\n"
    "Nodes and links, two-way or one-way. One without `:` never fails. Ask about it with `connected` or `supplied`.",
    "stress": "`stress name { hold x for d; ramp x to y for d; ramp x at speed for d; follow f for d; repeat }`\n\n"
    "A load in time, for `under`. Its last line may be open-ended, or `repeat`.",
    "test": "`test x = e`\n\nA `let` whose plan or analysis has its own section in the report.",
    "result": "`result x = e`, `result x = e as yr`\n\nAn output, in the unit after `as`. It is also a name.",
    "require": '`require e`, `require "label": e`\n\n'
    "A condition. If it is false the exit status is 1. The report shows its margin.",
    "plot": "`plot e1, e2 for t in a..b`\n\nCurves in the report. A list may stand for the range.",
    "with": "`e with (x = 1, parts.y = 2)`\n\nThe value of `e` with those params changed. It binds loosest of all.",
    "where": "`e where (a = 1, b = a + 1)`\n\nThe value of `e` with local names.",
}


class Entry(NamedTuple):
    """One name, with the ways to write it and what it does."""

    name: str
    usages: list[str]
    text: str


class Topic(NamedTuple):
    """The entries under one heading."""

    title: str
    introduction: str
    entries: list[Entry]


def entry_of(name: str, doc: str, head: str = "") -> Entry:
    """A doc's first paragraph shows the ways to call it, unless it is prose."""
    first, _, rest = doc.partition("\n\n")
    if re.fullmatch(r"(`[^`]+`,?\s*)+", first):
        return Entry(name, [" ".join(usage.split()) for usage in re.findall("`([^`]+)`", first)], rest.strip())
    return Entry(name, [head or name], doc.strip())


def _written_in(path: Path, prefix: str) -> Iterator[Entry]:
    source = Source(path.name, path.read_text(encoding="utf-8"), library=True)
    for node in parse(source, lambda _: None, lambda _: ()).statements:
        if isinstance(node, tree.Definition) and not node.head.name.text.startswith("_"):
            yield entry_of(prefix + node.head.name.text, node.doc, node.head.span.text)


def _introduction(path: Path) -> str:
    """The comment that opens the file."""
    opening = re.match(r"(#+ \S.*\n)*", path.read_text(encoding="utf-8"))
    text = " ".join(line.lstrip("# ") for line in (opening[0] if opening else "").splitlines())
    return f"`import std.{path.stem}`. {text}".strip()


@cache
def topics() -> list[Topic]:
    """The whole reference, in order."""
    modules = {f"std.{path.stem}": path for path in sorted(STD.glob("*.rel"))}
    found = {title: Topic(title, "", []) for title in ("Statements", *_TOPICS)}
    found["Statements"].entries.extend(entry_of(name, doc) for name, doc in _STATEMENTS.items())
    titles = {file: title for title, files in _TOPICS.items() for file in files}

    def topic_of(file: str) -> Topic:
        title = titles.get(file, file.replace("_", " ").capitalize())
        return found.setdefault(title, Topic(title, "", []))

    library = {
        title: Topic(title, _introduction(path), list(_written_in(path, f"{path.stem}.")))
        for title, path in modules.items()
    }
    for name, thing in sorted(BUILTINS.items(), key=lambda item: _place(item[1])):
        module, _, last = name.rpartition(".")
        if not last.startswith("_"):
            topic = library[f"std.{module}"] if module else topic_of(_place(thing)[0])
            topic.entries.append(entry_of(name, thing.doc))
    for path in sorted(STD.glob("prelude/*.rel")):
        topic_of(path.stem).entries.extend(_written_in(path, ""))
    return [topic for topic in (*found.values(), *library.values()) if topic.entries]


def _place(thing: object) -> tuple[str, int]:
    """The file that defines it, and its place there, which do not depend on the order of imports."""
    if not isinstance(thing, Builtin):
        return "numbers", sys.maxsize
    return thing.function.__module__.rpartition(".")[2], thing.function.__code__.co_firstlineno


def _wrapped(text: str, indent: str = "  ") -> str:
    paragraphs = (" ".join(paragraph.split()) for paragraph in text.split("\n\n"))
    return "\n\n".join(
        fill(paragraph, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)
        for paragraph in paragraphs
    )


def _names(topic: Topic) -> str:
    return _wrapped(", ".join(entry.name for entry in topic.entries))


def index() -> str:
    """Every name, by topic, for the terminal."""
    lists = [f"{topic.title}\n{_names(topic)}\n\n" for topic in topics()]
    return "".join(lists) + "`relspec doc NAME` explains one of these, or a module.\n"


def _entry_text(entry: Entry) -> str:
    module, dot, last = entry.name.rpartition(".")
    usages = [module + dot + usage if usage.startswith(last) else usage for usage in entry.usages]
    needs = [f"  Needs `import std.{module}`."] * bool(module)
    return "\n\n".join(["\n".join(usages), _wrapped(entry.text), *needs]) + "\n"


def explained(name: str) -> str:
    """Everything of this name. A function of a module, or a word of a block, is shown if nothing else has it."""
    bare = name.strip().removesuffix("()").removeprefix("std.")
    entries = [entry for topic in topics() for entry in topic.entries]
    texts = [_entry_text(entry) for entry in entries if entry.name == bare]
    for topic in topics():
        if topic.title == f"std.{bare}":
            texts.append(f"{_wrapped(topic.introduction, '')}\n\n{_names(topic)}\n")
    blocks = [block for block, words in BLOCK_OPENERS.items() if bare in words]
    texts = texts or [_entry_text(e) for e in entries if e.name.endswith(f".{bare}") or e.name in blocks]
    if not texts:
        modules = [topic.title.removeprefix("std.") for topic in topics() if topic.introduction]
        alike = [entry.name for entry in entries if len(bare) > 2 and bare.lower() in entry.name]
        alike = alike or [entry.name for entry in entries if len(bare) > 2 and bare in _entry_text(entry)]
        otherwise = f"see {listed(alike, 'or', 6)}" if alike else "`relspec doc` lists every name"
        hint = suggestions.NAMES.get(bare.lower()) or nearest(
            bare, [*modules, *(entry.name for entry in entries)], otherwise
        )
        raise Mistake("unknown-name", f"the reference has no `{name}`", hint)
    return "\n".join(texts)


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-").replace(".", "")


def as_markdown() -> str:
    """The text of docs/reference.md."""
    lines = [
        "# Reference",
        "",
        "Every statement, function and constant; `relspec doc NAME` prints one. The [language](language.md) gives the",
        "rules. This page is generated from the library: `pytest tests/cli/test_doc.py --update-goldens` rewrites it.",
        "",
        "| topic | names |",
        "|---|---|",
    ]
    for topic in topics():
        names = " ".join(f"`{entry.name.rpartition('.')[2]}`" for entry in topic.entries)
        lines.append(f"| [{topic.title}](#{_anchor(topic.title)}) | {names} |")
    for topic in topics():
        lines += ["", f"## {topic.title}", *(["", topic.introduction] if topic.introduction else [])]
        for entry in topic.entries:
            lines += ["", f"### `{entry.name}`", "", "```text", *entry.usages, "```", "", escaped(entry.text)]
    return "\n".join([*lines, ""])


def escaped(text: str) -> str:
    """Outside code, a formula's signs must not turn into emphasis, tags or links."""
    return re.sub(r"(`[^`]*`)|([*<]|(?<=\])\(|^[-+>#](?= ))", lambda m: m[1] or f"\\{m[2]}", text, flags=re.MULTILINE)
