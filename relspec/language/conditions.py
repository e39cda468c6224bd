"""Terms over blocks: as event trees, and as structures again."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from relspec import terms
from relspec.diagnostics import Limit, Mistake
from relspec.language.values import block_in
from relspec.model.structures import Comparison, Component, Gate, Negation, Repairable, Standby, Structure, in_order
from relspec.solvers.outcomes.formulas import core_of, evaluated, substituted, trend_of
from relspec.terms import Term

_TRUTHS = ("and", "or", "not", "<", "<=", "==", "!=")
_MOST_FORKS = 5_000
_MOST_NODES = 20_000
"""In the decision diagram of a condition that a failure can both make and break."""


class Fork(NamedTuple):
    """A branch point of an event tree. A branch that ends is a number, or NaN where it is undefined."""

    test: Term
    then: "Fork | float"
    otherwise: "Fork | float"


Tree = Fork | float


class _NoTree(Exception):
    pass


def is_truth(node: Term) -> bool:
    """Whether its form shows that it is 0 or 1."""
    return node.op in _TRUTHS or block_in(node) is not None


def tree_of(value: Term) -> Tree | None:
    """A nest of `if`s that ends in numbers, as a tree in which no branch asks a question twice. Otherwise None."""
    forks = 0

    def grown(node: Term, taken: dict[Term, bool], finish: Callable[[float, dict[Term, bool]], Tree]) -> Tree:
        nonlocal forks
        if node.op == "constant" or node in taken:
            return finish(float(taken.get(node, node.payload)), taken)
        if is_truth(node):
            if (forks := forks + 1) > _MOST_FORKS:
                raise _NoTree
            return Fork(node, *(finish(float(holds), taken | {node: holds}) for holds in (True, False)))
        if node.op in ("if", "pick"):
            choices = dict(enumerate(node.operands[:0:-1] if node.op == "if" else node.operands[1:]))

            def chosen(at: float, known: dict[Term, bool]) -> Tree:
                return grown(choices[int(at)], known, finish) if at in choices else finish(np.nan, known)

            return grown(node.operands[0], taken, chosen)
        varying = [part for part in node.operands if part.op != "constant"]
        if (core := varying[0] if len(varying) == 1 else core_of(node)) is node:
            raise _NoTree
        return grown(core, taken, lambda x, known: finish(float(evaluated(node, {core: x})), known))

    try:
        return grown(value, {}, lambda number, taken: number)
    except _NoTree:
        return None


def ends_of(tree: Tree) -> list[float]:
    """The numbers that its branches end in."""
    return [*ends_of(tree.then), *ends_of(tree.otherwise)] if isinstance(tree, Fork) else [tree]


def like_parts(total: Term) -> list[Fork]:
    """The parts of a sum, if each is one question and all have the same two values. Otherwise none."""
    forks = [fork for part in total.operands if isinstance(fork := tree_of(part), Fork)] if total.op == "add" else []
    are_alike = len(forks) == len(total.operands) and len({fork[1:] for fork in forks}) == 1
    return forks if are_alike and len(ends_of(forks[0])) == 2 else []


def as_new(value: Term) -> float:
    """Its value while all its blocks work."""
    return float(evaluated(value, {node: 1.0 for node in terms.in_order([value]) if node.op == "variable"}))


def reaching(tree: Tree, is_wanted: Callable[[float], bool]) -> Term:
    """The condition that it ends in a number that is wanted."""
    if not isinstance(tree, Fork):
        return terms.constant(is_wanted(tree))
    return _either(tree.test, reaching(tree.then, is_wanted), reaching(tree.otherwise, is_wanted))


def _either(test: Term, then: Term, otherwise: Term) -> Term:
    """An `if` of conditions as plain logic, with a `not` only where it is needed."""
    if then is otherwise:
        return then
    first = terms.joined("and", [terms.TRUE if otherwise is terms.TRUE else test, then])
    second = terms.joined("and", [terms.TRUE if then is terms.TRUE else terms.negation(test), otherwise])
    return terms.joined("or", [first, terms.negation(test) if otherwise is terms.TRUE else second])


def _verdict(number: float) -> bool:
    if np.isnan(number):
        message = "this condition is not defined in some states of its blocks"
        raise Mistake("undefined-state", message, "guard a division or an index with `if`")
    return bool(number)


def _gate(k: int, parts: Sequence[Structure]) -> Gate:
    dimension = next((part.dimension for part in parts if part.dimension is not None), None)
    return Gate(k=k, inputs=tuple(parts), dimension=dimension)


def _failure_of(block: Structure) -> Negation:
    return Negation(inner=block, dimension=block.dimension)


def groups_among(blocks: Sequence[Structure]) -> list[Structure]:
    """What binds units wherever a value names it: standby groups, repair crews, and the users of a stock."""
    parts = in_order(blocks)
    return [p for p in parts if isinstance(p, Standby | Repairable) or (isinstance(p, Component) and p.spare)]


class Structures:
    """Makes structures of conditions on blocks. A `not` is pushed down to the blocks, so most of them vanish."""

    def __init__(self, name: str, groups: Sequence[Structure]) -> None:
        """`groups` stay in every structure, also where its logic does not need them."""
        self._name, self._groups = name, groups
        self._made: dict[tuple[Term, bool], Structure] = {}

    def of(self, condition: Term) -> Structure:
        """It works while the condition holds. If that takes a failure, it is the `Negation` of a structure."""
        holds = bool(as_new(condition))
        found = self._block(condition, holds)
        present = set(in_order([found])) if self._groups else set()
        if missing := [group for group in self._groups if group not in present]:
            found = _gate(2, [_gate(0, missing), found])
        return found if holds else _failure_of(found)

    def _block(self, node: Term, holds: bool) -> Structure:
        """It works while the condition is as `holds` says."""
        if (node, holds) not in self._made:
            self._made[node, holds] = self._new(node, holds)
        return self._made[node, holds]

    def _new(self, node: Term, holds: bool) -> Structure:
        if (block := block_in(node)) is not None:
            return block if holds else _failure_of(block)
        if node.op == "not":
            return self._block(node.operands[0], not holds)
        if node.op in ("and", "or"):
            parts = [self._block(part, holds) for part in node.operands]
            return _gate(len(parts) if (node.op == "and") == holds else 1, parts)
        if not terms.keys_of([node]):
            return _gate(int(_verdict(float(evaluated(node, {}))) != holds), ())
        core = core_of(node)
        inner = core if is_truth(node) else node
        if not (inner is node and is_truth(node)) and (tree := tree_of(inner)) is not None:
            return self._block(reaching(tree, lambda x: _verdict(float(evaluated(node, {inner: x})))), holds)
        return self._vote(node, core, holds) or self._comparison(node, holds)

    def _vote(self, node: Term, core: Term, holds: bool) -> Structure | None:
        """A condition on a sum of like parts only counts them."""
        if not (forks := like_parts(core)):
            return None
        (then, otherwise), size = ends_of(forks[0]), len(forks)
        totals = then * np.arange(size + 1) + otherwise * np.arange(size, -1, -1)
        verdicts = [_verdict(number) == holds for number in evaluated(node, {core: totals})]
        spans = []
        for is_kept, run in groupby(range(size + 1), verdicts.__getitem__):
            counts = list(run)
            needs = {True: counts[0], False: size - counts[-1]} if is_kept else {}
            ends = [_gate(k, [self._block(fork.test, side) for fork in forks]) for side, k in needs.items() if k]
            spans += [ends[0] if len(ends) == 1 else _gate(len(ends), ends)] * is_kept
        return spans[0] if len(spans) == 1 else _gate(1, spans)

    def _comparison(self, node: Term, holds: bool) -> Structure:
        """Each input is turned so that its working helps. Where that cannot be done, the condition becomes gates."""
        tests = _tests_within(node)
        formula = substituted(node, {test: terms.variable(at) for at, test in enumerate(tests)})
        formula = formula if holds else terms.negation(formula)
        trend = trend_of(formula)
        if trend.raising & trend.lowering or len(tests) == 1:
            return self._block(_as_logic(formula, tests), True)
        helps = [not trend.lowering >> at & 1 for at in range(len(tests))]
        turned = {terms.variable(at): terms.negation(terms.variable(at)) for at, own in enumerate(helps) if not own}
        inputs = _gate(0, list(map(self._block, tests, helps)))
        formula = substituted(formula, turned)
        return Comparison(
            name=f"limit in {self._name}", inputs=inputs.inputs, holds=formula, dimension=inputs.dimension
        )


def _tests_within(root: Term) -> list[Term]:
    """The outermost conditions below the top, without their `not`s, in the order of mention."""
    seen: dict[Term, bool] = {}
    pending = list(reversed(root.operands))
    while pending:
        if (node := pending.pop()) not in seen:
            seen[node] = is_truth(node) and node.op != "not"
            pending += () if seen[node] else reversed(node.operands)
    return [node for node, is_test in seen.items() if is_test]


def _as_logic(formula: Term, tests: list[Term]) -> Term:
    """A condition on numbered tests as plain logic on those tests, by its decision diagram."""
    from relspec.solvers.outcomes.threshold import Threshold

    diagram = Threshold(formula, len(tests)).diagram()
    if len(diagram.variable) > _MOST_NODES:
        message = "a failure can both make and break this condition, and it is too large to write as gates"
        raise Limit("condition-too-large", message, "compare one sum with `<` or `>=`, or ask for its `probability`")
    return diagram.folded(tests, _either, terms.FALSE, terms.TRUE)
