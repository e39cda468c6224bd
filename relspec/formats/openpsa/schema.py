"""What may stand where in an Open-PSA file. Whatever is not listed here is refused."""

import math
import re
from collections.abc import Iterator, Mapping

from relspec.diagnostics import Mistake, listed, nearest
from relspec.formats.elements import Element

EVENTS = ("event", "gate", "basic-event", "house-event")
TESTS = ("test-initiating-event", "test-functional-event")
DESCRIPTIONS = ("label", "attributes")
FUNCTIONS = {"log": "ln", "cosh": "openpsa.cosh", "sinh": "openpsa.sinh", "tanh": "openpsa.tanh"} | {
    name: name for name in ["abs", "acos", "asin", "atan", "cos", "exp", "log10", "sin", "tan", "sqrt", "ceil", "floor"]
}
COMPARISONS = {"eq": "==", "df": "!=", "lt": "<", "gt": ">", "leq": "<=", "geq": ">="}
DEVIATES = {f"{law}-deviate": (2,) for law in ("uniform", "normal", "gamma", "beta")} | {
    "lognormal-deviate": (2, 3),
    "histogram": (),
}

_Allowed = Mapping[str, tuple[int, ...] | None]

# How many arguments each element takes; an empty entry means one or more.
_FORMULAS: dict[str, tuple[int, ...]] = (
    dict.fromkeys([*EVENTS, "constant"], (0,))
    | dict.fromkeys(["and", "or", "xor", "iff", "nand", "nor", "atleast", "cardinality"], ())
    | {"not": (1,), "imply": (2,)}
)
_EXPRESSIONS: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(["bool", "int", "float", "pi", "parameter", "system-mission-time", *TESTS], (0,)),
    **dict.fromkeys([*FUNCTIONS, "neg", "not"], (1,)),
    **dict.fromkeys([*COMPARISONS, "mod", "pow"], (2,)),
    **dict.fromkeys(["add", "sub", "mul", "div", "min", "max", "mean", "and", "or", "switch"], ()),
    **{"ite": (3,), "exponential": (2, 4), "GLM": (4,), "Weibull": (4,), "periodic-test": (4, 5, 11)},
    **DEVIATES,
}
_DATA = ["define-basic-event", "define-house-event", "define-parameter", "define-CCF-group"]
_TREE = dict.fromkeys([*_DATA, "define-gate", "define-component", "define-substitution"])
_MODEL = ["define-fault-tree", "define-event-tree", "define-initiating-event", "define-rule", "define-alignment"]
_IN_EVENT_TREE = ["define-functional-event", "define-sequence", "define-branch"]
_INSTRUCTIONS: _Allowed = {
    **dict.fromkeys(["set-house-event", "collect-formula", "collect-expression"], (1,)),
    **{"if": (2, 3), "block": None, "rule": (0,), "event-tree": (0,)},
}
_ENDS: _Allowed = {"fork": (), "sequence": (0,), "branch": (0,)}
_BRANCHES = ("initial-state", "define-branch", "path")
_TRUTH = {"constant": (0,), "bool": (0,)}
_CONTENTS: dict[str, _Allowed] = {
    "opsa-mef": _TREE | dict.fromkeys([*_MODEL, "model-data"]),
    "define-fault-tree": _TREE,
    "define-component": _TREE,
    "model-data": dict.fromkeys(_DATA),
    **dict.fromkeys(["define-gate", "collect-formula", "hypothesis"], _FORMULAS),
    **dict.fromkeys(["define-house-event", "set-house-event"], _TRUTH),
    "define-event-tree": dict.fromkeys([*_IN_EVENT_TREE, "initial-state"]),
    **dict.fromkeys(["define-sequence", "define-rule", "block", "if"], _INSTRUCTIONS),
    **{tag: {**_INSTRUCTIONS, **_ENDS} for tag in _BRANCHES},
    "fork": {"path": None},
    "define-alignment": {"define-phase": None},
    "define-phase": {"set-house-event": (1,)},
    "define-substitution": {"hypothesis": (1,), "source": (), "target": (1,)},
    "target": {"basic-event": (0,), "constant": (0,)},
    "define-CCF-group": {"members": (), "distribution": (1,), "factors": (), "factor": (1,)},
    **{tag: {"basic-event": (0,)} for tag in ("members", "source")},
    "factors": {"factor": (1,)},
    "attributes": {"attribute": (0,)},
    **{tag: {} for tag in ("label", "define-initiating-event", "define-functional-event")},
    "collect-expression": _EXPRESSIONS,
    **dict.fromkeys(["define-basic-event", "define-parameter", "distribution", "factor"], _EXPRESSIONS),
}
_BODIES = {"define-gate": (1,), "define-parameter": (1,), "define-basic-event": (0, 1), "define-house-event": (0, 1)}
_ATTRIBUTES = {
    **dict.fromkeys([*_TREE, "define-fault-tree"], ("name", "role")),
    **dict.fromkeys([*EVENTS, "opsa-mef", *_MODEL[1:], *_IN_EVENT_TREE], ("name",)),
    **dict.fromkeys(["sequence", "branch", "rule", "event-tree", "test-initiating-event"], ("name",)),
    "define-initiating-event": ("name", "event-tree"),
    "define-substitution": ("name", "type"),
    "define-phase": ("name", "time-fraction"),
    "fork": ("functional-event",),
    "path": ("state",),
    "set-house-event": ("name", "direction"),
    "test-functional-event": ("name", "state"),
    **dict.fromkeys(["constant", "bool", "int", "float"], ("value",)),
    "define-parameter": ("name", "role", "unit"),
    "define-CCF-group": ("name", "role", "model"),
    "event": ("name", "type"),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "atleast": ("min",),
    "cardinality": ("min", "max"),
    "factor": ("level",),
    "attribute": ("name", "value", "type"),
}
_CHOICES = {
    "role": ("public", "private"),
    "model": ("beta-factor", "MGL", "alpha-factor", "phi-factor"),
    "unit": ("bool", "int", "float", "hours", "hours-1", "years", "years-1", "fit", "demands"),
}
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def arguments(element: Element) -> list[Element]:
    """Its children, without labels and attributes."""
    return [child for child in element.children if child.tag not in DESCRIPTIONS]


def number_in(element: Element, attribute: str = "value") -> float:
    """An attribute that must be a finite number."""
    text = element.get(attribute)
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise Mistake("bad-number", f"`{text}` is not a finite number", "write one such as 0.001 or 1e-3", element.span)
    return float(text)


def count_in(element: Element, attribute: str) -> int:
    """An attribute that must be a whole number from 0."""
    if (count := number_in(element, attribute)) < 0 or not count.is_integer():
        message = f"`{attribute}` is a count, but is {element.get(attribute)}"
        raise Mistake("bad-number", message, "give a whole number from 0", element.span)
    return int(count)


def truth_in(element: Element) -> str:
    """The `value` of a constant, as a model writes it."""
    if (text := element.get("value")) not in ("true", "false", "1", "0"):
        raise Mistake("bad-truth", f"`{text}` is not a truth value", "write `true` or `false`", element.span)
    return "true" if text in ("true", "1") else "false"


def violations(root: Element) -> list[Mistake]:
    """All that is out of place in a model, in the file's order."""
    found: list[Mistake] = []
    _check(root, {}, found)
    return found


def _check(element: Element, allowed: _Allowed, found: list[Mistake]) -> None:
    """An element that is in its place. `allowed` is what its parent may hold, which holds for an operator too."""
    tag = element.tag
    contents = _CONTENTS.get(tag, allowed)
    found += _own_violations(element)
    described = tag.startswith("define-") or tag in ("opsa-mef", "model-data")
    for at, child in enumerate(element.children):
        if child.tag in EVENTS and child.tag in contents and _is_bare_reference(child):
            continue
        inside = _EXPRESSIONS if tag == "if" and not at else contents
        paired = _pair_at(element, at)
        if paired and child.tag != paired:
            hint = "a `<histogram>` is a lower bound and then bins; a `<switch>` is cases and then a default"
            found.append(Mistake("misplaced", f"expected `<{paired}>`, but got `<{child.tag}>`", hint, child.span))
        elif paired or child.tag in inside or (described and child.tag in DESCRIPTIONS):
            found += _miscount(child, (2,) if paired else inside.get(child.tag))
            _check(child, inside, found)
        else:
            found.append(_unsupported(child, tag, inside))
    if tag in _BODIES:
        found += _miscount(element, _BODIES[tag])
    if tag in _BRANCHES:
        found += _loose_ends(element)


def _is_bare_reference(element: Element) -> bool:
    """Most of a large file is such, and has nothing more to check."""
    return not (element.children or element.text) and len(element.attributes) == 1 and "name" in element.attributes


def _unsupported(element: Element, parent: str, allowed: _Allowed) -> Mistake:
    name = f" `{element.attributes['name']}`" if "name" in element.attributes else ""
    hint = "remove it: relspec reads fault trees and event trees with their data, and no more"
    if "extern" in element.tag:
        hint = "a model cannot run a library's code: write the function as an expression"
    elif not element.tag.startswith(("define-", "set-")):
        hint = nearest(element.tag, allowed, hint)
    return Mistake("unsupported", f"`<{element.tag}>`{name} is not supported in `<{parent}>`", hint, element.span)


def _loose_ends(branch: Element) -> Iterator[Mistake]:
    parts = arguments(branch)
    if [at for at, part in enumerate(parts) if part.tag in _ENDS] != [len(parts) - 1]:
        message = f"`<{branch.tag}>` must end in one `<fork>`, `<sequence>` or `<branch>`"
        yield Mistake("misplaced", message, "put its instructions first, and then where it leads", branch.span)


def _pair_at(element: Element, at: int) -> str:
    if element.tag == "histogram" and at:
        return "bin"
    return "case" if element.tag == "switch" and at + 1 < len(element.children) else ""


def _miscount(element: Element, counts: tuple[int, ...] | None) -> Iterator[Mistake]:
    if counts is None:
        return
    found, least = len(arguments(element)), 1 + (element.tag == "histogram")
    if (found not in counts) if counts else found < least:
        wanted = " or ".join(map(str, counts)) or f"at least {least}"
        message = f"`<{element.tag}>` holds {found} element{'s' * (found != 1)}, but takes {wanted}"
        yield Mistake("argument-count", message, "check what stands between its tags", element.span)


def _own_violations(element: Element) -> Iterator[Mistake]:
    known = _ATTRIBUTES.get(element.tag, ())
    for name, value in element.attributes.items():
        if name not in known and " " not in name:  # One from another namespace, such as xsi, says nothing of the model.
            message = f"the attribute `{name}` of `<{element.tag}>` is not supported"
            yield Mistake("unsupported", message, nearest(name, known, "remove it"), element.span)
        elif name in _CHOICES and value.strip() not in _CHOICES[name]:
            hint = f"use {listed(_CHOICES[name], 'or')}"
            yield Mistake("unsupported", f"there is no {name} `{value}`", hint, element.span)
    if element.text and element.tag != "label":
        hint = "put a description in `<label>`, and a number in `<float value=...>`"
        yield Mistake("stray-text", f"`<{element.tag}>` holds plain text", hint, element.span)
