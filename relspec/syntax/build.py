"""From Lark's parse tree to the tree of `relspec.syntax.tree`: one method for each rule of the grammar."""

import re
from typing import Any

from lark import Tree

from relspec.diagnostics import Mistake, Source, Span
from relspec.syntax import tree as t
from relspec.syntax.tokens import Token, normal_text


class Parts:
    """What a rule matched: `values` in order, and the symbols and keywords between them."""

    def __init__(self, span: Span, items: list[Any]) -> None:
        self.span = span
        self.items = items
        self.values: list[Any] = [item for item in items if type(item) is not Token]
        self.words: list[str] = [item.kind for item in items if type(item) is Token]

    def after(self, word: str) -> Any:
        """The value that follows `word`, if the rule has it."""
        for at, item in enumerate(self.items):
            if type(item) is Token and item.kind == word:
                return self.items[at + 1]
        return None

    def of(self, kind: type) -> list[Any]:
        """Those of one type."""
        return [value for value in self.values if isinstance(value, kind)]


def build(node: Any, source: Source, tokens: list[Token]) -> Any:
    """Lark's tokens hold their position in `tokens`."""
    if not isinstance(node, Tree):
        return _leaf(tokens[node.start_pos], source)
    items = [build(child, source, tokens) for child in node.children]
    first, last = items[0], items[-1]
    start = first.start if type(first) is Token else first.span.start
    end = last.end if type(last) is Token else last.span.end
    return _RULES[node.data](Parts(Span(source, start, end), items))


def _leaf(token: Token, source: Source) -> Any:
    span = Span(source, token.start, token.end)
    match token.kind:
        case "NAME":
            return t.Name(span, token.text)
        case "UNIT":
            return t.UnitText(span, token.text)
        case "NUMBER":
            return t.Number(span, token.text.replace("_", ""), None)
        case "STRING":
            # Any other backslash is itself, as in a Windows path.
            return t.Constant(span, re.sub(r'\\(["\\])', r"\1", normal_text(token.text[1:-1])))
    return token


def _definition(p: Parts) -> t.Definition:
    head, *rest = p.values
    if isinstance(head, t.Name):
        head = t.Head(head.span, head)
    return t.Definition(p.span, p.words[0], head, rest[0] if rest else None, p.after("~"), p.after("as"))


def _import(p: Parts) -> t.Import:
    target = p.values[0]
    is_file = isinstance(target, t.Constant)
    return t.Import(p.span, target.value if is_file else target.text, is_file, p.after("as"))


def _number(p: Parts) -> t.Number:
    return t.Number(p.span, p.values[0].digits, p.values[1] if p.values[1:] else None)


def _list(p: Parts) -> t.ListOf:
    items, units = p.of(t.Expression), p.of(t.UnitText)
    is_comprehension = items and isinstance(items[0], t.Comprehension)
    return t.ListOf(p.span, items[0] if is_comprehension else items, units[0] if units else None)


def _call(p: Parts) -> t.Call:
    callee, *arguments = p.values
    positional = [argument for argument in arguments if not isinstance(argument, t.Field)]
    for argument in arguments[len(positional) :]:
        if not isinstance(argument, t.Field):
            message = "an argument without a name follows a named one"
            raise Mistake("unnamed-after-named", message, "name this one too, or move it forward", argument.span)
    return t.Call(p.span, callee, positional, arguments[len(positional) :])


def _function(p: Parts) -> t.Lambda:
    *names, body = p.values
    for name in names:
        if not isinstance(name, t.Name):
            raise Mistake("not-a-parameter", "a parameter must be a name", "write `(x, y) => x + y`", name.span)
    return t.Lambda(p.span, [t.Parameter(name.span, name, None) for name in names], body)


def _change(p: Parts) -> t.Change:
    param, *members, value = p.values
    for name in members:
        param = t.Member(param.span.through(name.span), param, name)
    return t.Change(p.span, param, value)


def _segment(p: Parts) -> t.Segment:
    load = p.values[0] if p.values else None
    return t.Segment(p.span, p.words[0], load, p.after("to"), p.after("at"), p.after("for"))


_KEYWORDS = ("unit", "param", "let", "component", "common", "system", "fault", "states", "network", "stress", "test")
_RULES: dict[str, Any] = {
    **dict.fromkeys((*_KEYWORDS, "result"), _definition),
    "title": lambda p: t.Title(p.span, p.values[0].value),
    "import_": _import,
    "dotted": lambda p: t.Name(p.span, ".".join(name.text for name in p.values)),
    "require": lambda p: t.Require(p.span, p.values[0].value if ":" in p.words else None, p.values[-1]),
    "plot": lambda p: t.Plot(p.span, p.values[:-1], p.values[-1]),
    "plain_head": lambda p: t.Head(p.span, p.values[0]),
    "function_head": lambda p: t.Head(p.span, p.values[0], parameters=p.values[1:]),
    "family_head": lambda p: t.Head(p.span, p.values[0], bindings=p.values[1:]),
    "parameter": lambda p: t.Parameter(p.span, p.values[0], p.after("=")),
    # `x[i]` inside a loop over i is the family whose one index is i.
    "own_index": lambda p: t.Binding(p.span, t.Name(p.span, p.values[0].text), t.ListOf(p.span, p.values, None)),
    "binding": lambda p: t.Binding(p.span, *p.values),
    "field": lambda p: t.Field(p.span, *p.values),
    "place": lambda p: t.Place(p.span, p.values[0], p.values[1:]),
    "block": lambda p: t.Block(p.span, p.values),
    "loop": lambda p: t.Loop(p.span, *p.values),
    "start": lambda p: t.Start(p.span, p.values),
    "share": lambda p: t.Share(p.span, p.values[0], p.after("=")),
    "verdict": lambda p: t.Verdict(p.span, p.words[0] == "up", p.after("when"), p.of(t.Place)),
    "variable": lambda p: t.Variable(p.span, p.values[0], p.after("in"), p.values[-1]),
    "event": lambda p: t.Event(p.span, p.values[0], p.after("when"), p.of(t.Timing)[0], p.of(t.Update)),
    "arrow": lambda p: t.Arrow(p.span, *p.values),
    "timing": lambda p: t.Timing(p.span, p.words[0], p.values[0]),
    "update": lambda p: t.Update(p.span, p.values[0], p.words[0], p.values[1]),
    "link": lambda p: t.Link(p.span, p.values[0], p.values[1], p.words[0] == "->", p.after(":")),
    "junction": lambda p: t.Junction(p.span, p.values[0], p.after(":")),
    "segment": _segment,
    "function": _function,
    "what_if": lambda p: t.WhatIf(p.span, p.values[0], p.values[1:]),
    "change": _change,
    "where": lambda p: t.Where(p.span, p.values[0], p.values[1:]),
    "conditional": lambda p: t.Conditional(p.span, *p.values),
    "logic": lambda p: t.Logic(p.span, p.words[0], p.values),
    "not_": lambda p: t.Not(p.span, *p.values),
    "comparison": lambda p: t.Comparison(p.span, p.values, p.words),
    "range": lambda p: t.Range(p.span, *p.values),
    "arithmetic": lambda p: t.Arithmetic(p.span, p.values, p.words),
    "negate": lambda p: t.Negate(p.span, *p.values),
    "call": _call,
    "index": lambda p: t.Index(p.span, p.values[0], p.values[1:]),
    "member": lambda p: t.Member(p.span, *p.values),
    "number": _number,
    "list": _list,
    "string": lambda p: p.values[0],
    "name": lambda p: p.values[0],
    "truth": lambda p: t.Constant(p.span, p.words[0] == "true"),
    "group": lambda p: t.Group(p.span, *p.values),
    "comprehension": lambda p: t.Comprehension(p.span, p.values[0], p.of(t.Binding), p.after("if")),
}
