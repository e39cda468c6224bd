"""The state of an evaluation: which params are changed, what has been computed, and what is in scope."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, TypeVar

from relspec import limits
from relspec.diagnostics import Diagnostic, Limit, Mistake, Span, circular
from relspec.language.dependencies import FITS, SOLVERS, Local, Mentions, mentions
from relspec.language.program import Declaration, Module, Program
from relspec.language.values import Skipped, Value
from relspec.methods import Method, MethodKind, Step
from relspec.model.options import Options
from relspec.model.plans import Plans
from relspec.model.structures import Stock
from relspec.solvers.fitting.confidence_bounds import Likelihood
from relspec.solvers.numerics.accuracy import Floats
from relspec.syntax import tree

T = TypeVar("T")


@dataclass(slots=True)
class Trace:
    """How a value was obtained."""

    methods: dict[Step, None] = field(default_factory=dict)
    kind: MethodKind = MethodKind.EXACT
    plans: Plans = field(default_factory=dict)
    inherited: float = 0.0
    """The largest relative error of a computed number that went into a law, a component or a graph."""
    unsolved: bool = False
    fits: dict[Likelihood, None] = field(default_factory=dict)
    """The fits that it rests on."""
    point_estimates: dict[str, None] = field(default_factory=dict)
    """What else it rests on that is estimated from data, but has no likelihood for `bounds` to carry."""
    studies: frozenset[str] = frozenset()
    """Those of `bounds` and `uncertainty` that it took, which evaluate a model thousands of times."""

    def note(self, method: Method) -> None:
        """It was obtained by this method, among others."""
        self.methods.update(dict.fromkeys(method.steps))
        self.kind |= method.kind

    def note_estimate(self, what: str) -> None:
        """It rests on one of the `point_estimates`."""
        self.point_estimates[what] = None
        self.kind |= MethodKind.STATISTICAL

    def absorb(self, other: "Trace") -> None:
        """It rests on another value, too."""
        if other.kind or other.methods:
            self.methods.update(other.methods)
            self.kind |= other.kind
            self.plans.update(other.plans)
            self.point_estimates.update(other.point_estimates)
            self.studies |= other.studies
        self.inherited = max(self.inherited, other.inherited)
        self.fits.update(other.fits)
        self.unsolved |= other.unsolved


class Fields:
    """Tells apart the kinds of values that are evaluated side by side, such as the arguments of a call.

    Each may rest on whatever was evaluated before them all, but none rests on another.
    """

    def __init__(self, trace: Trace) -> None:
        self._trace, self._before, self._all = trace, trace.kind, trace.kind
        self.kinds: list[MethodKind] = []

    def add(self, value: T) -> T:
        """Note the kind of a value that has just been evaluated."""
        kind = self._trace.kind
        self.kinds.append(kind)
        if kind is not self._before:
            self._all |= kind
            self._trace.kind = self._before
        return value

    def close(self) -> None:
        """Whatever follows may rest on them all."""
        if self._all is not self._before:
            self._trace.kind |= self._all


Kept = TypeVar("Kept")
Changes = dict[Any, Any]
"""The new value of each param, and the coordinates of each fit."""


class Scenario:
    """Some params changed from the `parent`'s. It holds only the values that they affect, and the parent the rest.

    A key of `changes` is a param's declaration, that of a common cause that is listing its members, or `Options` where
    everything is to be solved anew, or else identifies a fit whose parameters are moved.
    """

    def __init__(self, parent: "Scenario | None", changes: Changes) -> None:
        self.parent = parent
        self.changes: Changes = parent.changes | changes if parent else changes
        self.changed = 0
        self.listing: int = parent.listing if parent else 0
        """The bits of the common causes that are listing their members."""
        for key in changes:
            self.changed |= key.bit if isinstance(key, Declaration) else SOLVERS if key is Options else FITS
            if isinstance(key, Declaration) and key.keyword == "common":
                self.listing |= key.bit
        self.memo: dict[Declaration, tuple[Value | Mistake | Skipped, Trace]] = {}

    def holding(self, declaration: Declaration) -> "Scenario":
        """This scenario or the nearest above it whose changes bear on the declaration."""
        scenario = self
        while scenario.parent and not scenario.changed & declaration.inputs:
            scenario = scenario.parent
        return scenario


class Curve(NamedTuple):
    """A measure that was asked at some times."""

    times: Floats
    edges: Callable[[float], Floats]
    """The times, up to the one given, between which it is smooth and hides no pulse."""
    may_turn: bool
    """False for one that only rises or only falls."""


class Session:
    """One run of a program."""

    def __init__(self, program: Program, options: Options, build: Callable[[Declaration, "Frame"], Value]) -> None:
        self.program = program
        self.options = options
        self.scenarios = [Scenario(None, {})]
        """The model as written, and then with each `--set`."""
        self.mentions: Callable[[tree.Located], Mentions] = cache(mentions)
        self.checking = False
        """Measures check their arguments, and solve nothing."""
        self.trace = Trace()
        self.warnings: dict[Hashable, Diagnostic] = {}
        self.caches: dict[Hashable, Any] = {}
        self.batching = False
        self.batch_in_objects = False
        """A batch has gone into a law or a component, where only some measures can follow it."""
        self._curves: list[Curve] | None = None
        self.map_samples: Callable[[Call, Any], Any] = lambda call, pieces: None
        """Hands pieces of a sample to workers, if there are any. The driver supplies it."""
        self.asked: dict[Any, Any] = {}
        """For each named system that a measure was asked of, the first time asked about, if any."""
        self.stocks: dict[Stock, Scenario] = {}
        """The params under which each was made."""
        self.laws_asked = 0
        """How often a function of one value of blocks has been asked about, which a loop can do for all its turns."""
        self.depth = 0
        self.recursions: dict[int, int] = {}
        """For each function that is running, how often it has been called from within its outermost call."""
        self._reentries = 0
        self.steps = 0
        self.unfinished: dict[Declaration, int] = {}
        """The declarations that are being computed, each with the `listing` of its scenario."""
        self._build = build

    def force(self, declaration: Declaration, scenario: Scenario) -> Value:
        """The value of a declaration in a scenario, computed once."""
        if declaration.bit & scenario.listing:
            raise circular(declaration.name)
        if declaration.bit and declaration in scenario.changes:
            return scenario.changes[declaration]
        scenario = scenario.holding(declaration)
        entry = scenario.memo.get(declaration)
        if entry is None or (entry[1].unsolved and not self.checking):
            entry = scenario.memo[declaration] = self._compute(declaration, scenario)
        self.trace.absorb(entry[1])
        if isinstance(entry[0], Exception):
            raise entry[0].with_traceback(None)
        return entry[0]

    def _compute(self, declaration: Declaration, scenario: Scenario) -> tuple["Value | Mistake | Skipped", Trace]:
        if declaration.circular:
            raise Skipped
        interrupted = self.unfinished.get(declaration)
        if interrupted == scenario.listing:
            raise circular(declaration.name)
        if len(self.unfinished) > limits.DEFINITION_DEPTH:
            message = f"more than {limits.DEFINITION_DEPTH:,} definitions each wait for the next"
            raise Limit("chain-too-long", message, "use a list, with `sum`, `all` or `series`")
        outer, self.trace = self.trace, Trace()
        self.unfinished[declaration] = scenario.listing
        try:
            return self._build(declaration, self.frame(declaration.module, scenario, declaration)), self.trace
        except Mistake as mistake:
            mistake.locate(declaration.node.head.span)
            return mistake, self.trace
        except Skipped as skipped:
            return skipped, self.trace
        finally:
            del self.unfinished[declaration]
            if interrupted is not None:
                self.unfinished[declaration] = interrupted
            self.trace = outer

    def frame(self, module: Module, scenario: Scenario, origin: Hashable) -> "Frame":
        """A frame at the top of a module."""
        return Frame(self, module, scenario, (origin,), False, {}, None, None)

    def step(self, count: int = 1) -> None:
        """Count calls and turns of loops, and refuse past the limit."""
        self.steps += count
        if self.steps > limits.STEPS:
            message = f"the model takes more than {limits.STEPS:,} calls and turns of loops"
            raise Limit("too-many-steps", message, "shorten the loops, or look for a function that calls itself twice")

    def foresee(self, count: int) -> None:
        """Refuse now what would be refused within `count` steps."""
        if self.steps + count > limits.STEPS:
            self.step(count)

    def warn(self, code: str, message: str, hint: str, span: Span) -> None:
        """Note a warning, once for each place."""
        self.warnings.setdefault((code, span), Diagnostic(code, message, hint, span, "warning"))

    @contextmanager
    def reentering(self) -> Iterator[None]:
        """Around evaluation from inside a generator or a built-in. That uses the native stack, which is small."""
        if self._reentries >= limits.CALL_DEPTH:
            raise calls_too_deep()
        self._reentries += 1
        try:
            yield
        finally:
            self._reentries -= 1

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """For trial values that the user never asked about, whose warnings would only confuse."""
        kept, self.warnings = self.warnings, {}
        try:
            yield
        finally:
            self.warnings = kept

    @contextmanager
    def under(self, options: Options) -> Iterator[None]:
        """Solve with other options, and without what has been solved so far."""
        kept = self.options, self.caches
        self.options = options
        self.caches = {
            topic: found for topic, found in self.caches.items() if topic in ("tables", "fits", "data units")
        }
        try:
            yield
        finally:
            self.options, self.caches = kept

    @contextmanager
    def tracing(self) -> Iterator[Trace]:
        """Gives the trace of what is evaluated meanwhile, which the outer one then absorbs."""
        outer, self.trace = self.trace, Trace()
        try:
            yield self.trace
        finally:
            outer.absorb(self.trace)
            self.trace = outer

    @contextmanager
    def watching_curves(self) -> Iterator[list[Curve]]:
        """Gathers the measures over time that are asked meanwhile, for whoever integrates or searches over them."""
        outer, self._curves = self._curves, []
        try:
            yield self._curves
        finally:
            self._curves = outer

    def note_curve(self, times: Floats, edges: Callable[[float], Floats], may_turn: bool = True) -> None:
        """Every measure over time says so, since one that is called from a formula cannot be seen into."""
        if self._curves is not None:
            self._curves.append(Curve(times, edges, may_turn))

    def cached(self, topic: str, key: Hashable, make: Callable[[], Kept], most: int = 64) -> Kept:
        """Keep the `most` recently used values of a topic."""
        kept = self.caches.setdefault(topic, {})
        value: Kept = kept.pop(key) if key in kept else make()
        kept[key] = value
        if len(kept) > most:
            del kept[next(iter(kept))]
        return value


def calls_too_deep() -> Limit:
    """The refusal of a recursion that does not end."""
    message = f"calls nest more than {limits.CALL_DEPTH:,} deep"
    return Limit("calls-too-deep", message, "make sure that the recursion ends, or use a list instead")


class Recipe(NamedTuple):
    """How a local value came about, so that `with` can make it again. `position` picks an item of a list."""

    expression: tree.Expression
    frame: "Frame"
    position: int | None = None


class Bound(NamedTuple):
    """The value of a local name, and how it came about."""

    value: Value
    recipe: Recipe | None = None


class Frame(NamedTuple):
    """Where an expression is evaluated: its module, its scenario and its local names."""

    session: Session
    module: Module
    scenario: Scenario
    path: tuple[Hashable, ...]
    """The identity that a unit made here would have."""
    in_fault: bool
    bound: dict[Local, Bound]
    outer: "Frame | None"
    user_call: Span | None
    """Inside library code, the user's call that led here."""

    def inner(self, bound: dict[Local, Bound], *steps: Hashable) -> "Frame":
        """A frame within this one, with more names, and with `steps` added to the identity of what it makes."""
        return Frame(
            self.session, self.module, self.scenario, self.path + steps, self.in_fault, bound, self, self.user_call
        )

    def find(self, local: Local) -> Bound | None:
        """What a local name is bound to, here or further out."""
        frame: Frame | None = self
        while frame is not None:
            if local in frame.bound:
                return frame.bound[local]
            frame = frame.outer
        return None


class Call(NamedTuple):
    """Where a function is being called from."""

    frame: Frame
    node: tree.Located
    recipes: dict[int | str, Recipe]
    """For each argument, by position or name."""
    kinds: Sequence[MethodKind] = ()
    """Of the arguments, in the order of `recipes`."""

    def kinds_by_name(self) -> dict[str, MethodKind]:
        """Of the named arguments."""
        return {key: kind for key, kind in zip(self.recipes, self.kinds, strict=False) if isinstance(key, str)}

    @property
    def session(self) -> Session:
        """The run that it belongs to."""
        return self.frame.session

    @property
    def span(self) -> Span:
        """The place in the user's own text."""
        return self.frame.user_call or self.node.span

    def warn(self, code: str, message: str, hint: str) -> None:
        """Note a warning at the user's call."""
        self.session.warn(code, message, hint, self.span)

    def span_of(self, argument: int | str) -> Span:
        """The place of an argument, or else of the call."""
        return self.recipes[argument].expression.span if argument in self.recipes else self.node.span

    def apply(self, function: Any, *arguments: Value, **named: Value) -> Value:
        """Call a function of the model from a built-in."""
        return function(Call(self.frame, self.node, {}), list(arguments), named)


class Mistakes:
    """Gathers the independent mistakes of one statement: `with mistakes.at(span)` each part, then `finish`."""

    def __init__(self) -> None:
        self.found: dict[Hashable, Mistake] = {}
        self.skipped = False

    @contextmanager
    def at(self, span: Span) -> Iterator[None]:
        """Keep a mistake of this part, and go on. A limit ends the whole."""
        try:
            yield
        except Limit as limit:
            limit.locate(span)
            raise
        except Mistake as mistake:
            mistake.locate(span)
            for each in (mistake, *mistake.others):
                self.found.setdefault((each.code, each.span), each)
        except Skipped:
            self.skipped = True

    def finish(self) -> None:
        """Raise all that was kept, as one."""
        if self.found:
            first, *others = self.found.values()
            together = Mistake(first.code, first.message, first.hint, first.span)
            together.others = others
            raise together
        if self.skipped:
            raise Skipped
