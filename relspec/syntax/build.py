"""From Lark's parse tree to the tree of `relspec.syntax.tree`: one method for each rule of the grammar."""

import re
from collections.abc import Callable
from itertools import pairwise

import lark

from relspec.diagnostics import Mistake, Source, Span
from relspec.syntax import tree as t
from relspec.syntax.tokens import OPENERS, Token, normal_text
from relspec.syntax.tree import Kind


class Parts:
    """What a rule matched: `values` in order, and the symbols and keywords between them."""

    def __init__(self, span: Span, items: list[t.Located | Token]) -> None:
        self.span = span
        self.items = items
        self.values = [item for item in items if not isinstance(item, Token)]

    @property
    def words(self) -> list[str]:
        """The symbols and keywords."""
        return [item.kind for item in self.items if isinstance(item, Token)]

    def at(self, position: int, kind: type[Kind]) -> Kind:
        """A value whose type the grammar settles."""
        value = self.values[position]
        assert isinstance(value, kind)
        return value

    def name(self, position: int = 0) -> t.Name:
        """The name at a position among the values."""
        return self.at(position, t.Name)

    def expression(self, position: int) -> t.Expression:
        """The expression at a position among the values."""
        return self.at(position, t.Expression)

    def after(self, word: str) -> t.Expression | None:
        """The expression that follows `word`, if the rule has it."""
        for item, following in pairwise(self.items):
            if isinstance(item, Token) and item.kind == word and isinstance(following, t.Expression):
                return following
        return None

    def of(self, kind: type[Kind]) -> list[Kind]:
        """Those of one type."""
        return [value for value in self.values if isinstance(value, kind)]

    def unit(self) -> t.UnitText | None:
        """The unit at the end, if there is one."""
        return self.values[-1] if self.values and isinstance(self.values[-1], t.UnitText) else None


def build(node: lark.Tree[lark.Token] | lark.Token, source: Source, tokens: list[Token]) -> t.Located | Token:
    """Lark's tokens hold their position in `tokens`."""
    if not isinstance(node, lark.Tree):
        return _leaf(tokens[node.start_pos or 0], source)
    items = [build(child, source, tokens) for child in node.children]
    first, last = items[0], items[-1]
    start = first.start if isinstance(first, Token) else first.span.start
    end = last.end if isinstance(last, Token) else last.span.end
    return _RULES[node.data](Parts(Span(source, start, end), items))


def _leaf(token: Token, source: Source) -> t.Located | Token:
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
    head, body = [*p.values, None][:2]
    if isinstance(head, t.Name):
        head = t.Head(head.span, head)
    assert isinstance(head, t.Head) and isinstance(body, t.Expression | t.Block | None)
    return t.Definition(p.span, p.words[0], head, body, p.after("~"), p.unit())


def _text(p: Parts) -> str:
    return str(p.at(0, t.Constant).value)


def _import(p: Parts) -> t.Import:
    is_file = isinstance(p.values[0], t.Constant)
    return t.Import(p.span, _text(p) if is_file else p.name().text, is_file, p.name(1) if p.values[1:] else None)


def _own_index(p: Parts) -> t.Binding:
    """`x[i]` inside a loop over i is the family whose one index is i."""
    return t.Binding(p.span, t.Name(p.span, p.name().text), t.ListOf(p.span, [p.name()], None))


def _list(p: Parts) -> t.ListOf:
    items = p.of(t.Expression)
    return t.ListOf(p.span, items[0] if items and isinstance(items[0], t.Comprehension) else items, p.unit())


def _call(p: Parts) -> t.Call:
    callee, *positional = p.of(t.Expression)
    for argument in p.values[1 + len(positional) :]:
        if not isinstance(argument, t.Field):
            message = "an argument without a name follows a named one"
            raise Mistake("unnamed-after-named", message, "name this one too, or move it forward", argument.span)
    return t.Call(p.span, callee, positional, p.of(t.Field))


def _function(p: Parts) -> t.Lambda:
    parameters = []
    for name in p.values[:-1]:
        if not isinstance(name, t.Name):
            raise Mistake("not-a-parameter", "a parameter must be a name", "write `(x, y) => x + y`", name.span)
        parameters.append(t.Parameter(name.span, name, None))
    return t.Lambda(p.span, parameters, p.expression(-1))


def _change(p: Parts) -> t.Change:
    param = p.expression(0)
    for name in map(p.name, range(1, len(p.values) - 1)):
        param = t.Member(param.span.through(name.span), param, name)
    return t.Change(p.span, param, p.expression(-1))


def _event(p: Parts) -> t.Event:
    *others, last = branches = p.of(t.Branch)
    for branch in others:
        if branch.chance is None:
            hint = "write it before the `else`, as in `do n += 1 chance 90 % else do n = 0`"
            raise Mistake("branch-chance", "this branch needs a `chance`", hint, branch.span)
    if last.chance:
        hint = "drop this `chance`, or add `else do ...` for the rest; `else do n = n` changes nothing"
        raise Mistake("branch-chance", "the last branch takes the chance that is left", hint, last.chance.span)
    return t.Event(p.span, p.at(0, t.Head), p.after("when"), p.of(t.Timing)[0], branches)


def _segment(p: Parts) -> t.Segment:
    load = p.expression(0) if p.values else None
    return t.Segment(p.span, p.words[0], load, p.after("to"), p.after("at"), p.after("for"))


_RULES: dict[str, Callable[[Parts], t.Located]] = {
    **dict.fromkeys(OPENERS, _definition),
    "title": lambda p: t.Title(p.span, _text(p)),
    "import_": _import,
    "dotted": lambda p: t.Name(p.span, ".".join(name.text for name in p.of(t.Name))),
    "require": lambda p: t.Require(p.span, _text(p) if ":" in p.words else None, p.expression(-1)),
    "plot": lambda p: t.Plot(p.span, p.of(t.Expression), p.at(-1, t.Binding)),
    "plain_head": lambda p: t.Head(p.span, p.name()),
    "function_head": lambda p: t.Head(p.span, p.name(), parameters=p.of(t.Parameter)),
    "family_head": lambda p: t.Head(p.span, p.name(), bindings=p.of(t.Binding)),
    "parameter": lambda p: t.Parameter(p.span, p.name(), p.after("=")),
    "own_index": _own_index,
    "binding": lambda p: t.Binding(p.span, p.name(), p.expression(1)),
    "field": lambda p: t.Field(p.span, p.name(), p.expression(1)),
    "place": lambda p: t.Place(p.span, p.name(), p.of(t.Expression)[1:]),
    "block": lambda p: t.Block(p.span, p.values),
    "loop": lambda p: t.Loop(p.span, p.at(0, t.Binding), p.at(1, t.Block)),
    "start": lambda p: t.Start(p.span, p.of(t.Share)),
    "share": lambda p: t.Share(p.span, p.at(0, t.Place), p.after("=")),
    "verdict": lambda p: t.Verdict(p.span, p.words[0] == "up", p.after("when"), p.of(t.Place)),
    "variable": lambda p: t.Variable(p.span, p.at(0, t.Head), p.after("in"), p.expression(-1)),
    "event": _event,
    "branch": lambda p: t.Branch(p.span, p.of(t.Update), p.after("chance")),
    "arrow": lambda p: t.Arrow(p.span, p.at(0, t.Place), p.at(1, t.Place), p.at(2, t.Timing)),
    "timing": lambda p: t.Timing(p.span, p.words[0], p.expression(0)),
    "update": lambda p: t.Update(p.span, p.at(0, t.Place), p.words[0], p.expression(1)),
    "link": lambda p: t.Link(p.span, p.at(0, t.Place), p.at(1, t.Place), p.words[0] == "->", p.after(":")),
    "junction": lambda p: t.Junction(p.span, p.at(0, t.Place), p.after(":")),
    "segment": _segment,
    "function": _function,
    "what_if": lambda p: t.WhatIf(p.span, p.expression(0), p.of(t.Change)),
    "change": _change,
    "where": lambda p: t.Where(p.span, p.expression(0), p.of(t.Field)),
    "conditional": lambda p: t.Conditional(p.span, p.expression(0), p.expression(1), p.expression(2)),
    "logic": lambda p: t.Logic(p.span, p.words[0], p.of(t.Expression)),
    "not_": lambda p: t.Not(p.span, p.expression(0)),
    "comparison": lambda p: t.Comparison(p.span, p.of(t.Expression), p.words),
    "range": lambda p: t.Range(p.span, p.expression(0), p.expression(1)),
    "arithmetic": lambda p: t.Arithmetic(p.span, p.of(t.Expression), p.words),
    "negate": lambda p: t.Negate(p.span, p.expression(0)),
    "call": _call,
    "index": lambda p: t.Index(p.span, p.expression(0), p.of(t.Expression)[1:]),
    "member": lambda p: t.Member(p.span, p.expression(0), p.name(1)),
    "number": lambda p: t.Number(p.span, p.at(0, t.Number).digits, p.unit()),
    "list": _list,
    "string": lambda p: p.values[0],
    "name": lambda p: p.values[0],
    "truth": lambda p: t.Constant(p.span, p.words[0] == "true"),
    "group": lambda p: t.Group(p.span, p.expression(0)),
    "comprehension": lambda p: t.Comprehension(p.span, p.expression(0), p.of(t.Binding), p.after("if")),
}
