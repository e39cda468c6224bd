"""Takes a `stress` block, and gives its segments."""

import math

from relspec import terms, units
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import as_term, shared_dimension
from relspec.language.expressions import evaluate
from relspec.language.frames import Call, Frame, Mistakes
from relspec.language.kinds import Argument, absorbed, finite, in_dimension, not_negative
from relspec.language.symbolic import formula_in_time, with_time
from relspec.language.values import Function, Quantity, Symbolic
from relspec.model.stresses import Segment, Stress
from relspec.syntax import tree
from relspec.units import Dimension, Unit


def function_as_stress(function: Function, call: Call, name: str) -> Stress:
    """`follow function`, for ever."""
    found, time = with_time(call.frame, lambda time: (_followed(function, call, time), time))
    segments = (Segment(duration=math.inf, load=found.term),)
    return Stress(name=name, segments=segments, repeats=False, dimension=found.dimension, unit=None, time=time)


def _followed(function: Function, call: Call, time: Dimension) -> Symbolic:
    return formula_in_time(call.session, lambda t: call.apply(function, t), time)


class _Builder:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.loads: list[Quantity | Symbolic] = []
        self.time: Dimension | None = None
        self.time_unit: Unit | None = None

    def amount(self, node: tree.Expression, name: str) -> Quantity:
        argument = Argument(evaluate(node, self.frame), name, Call(self.frame, node, {}), node.span)
        amount = (not_negative if name == "the duration" else finite)(argument)
        as_term(amount)
        return absorbed(amount, self.frame.session)

    def duration(self, node: tree.Segment) -> float:
        if node.duration is None:
            return math.inf
        amount = self.amount(node.duration, "the duration")
        if self.time is None and not amount.is_zero:
            self.time, self.time_unit = amount.dimension, amount.unit
        return float(in_dimension(amount, self.time or units.NONE, "the duration", node.duration.span))

    def add_load(self, load: Quantity | Symbolic) -> terms.Term:
        shared_dimension([*self.loads, load], "combine loads of")
        self.loads.append(load)
        return as_term(load)

    def load(self, node: tree.Segment, duration: float) -> terms.Term:
        assert node.load is not None
        if node.keyword == "follow":
            return self.add_load(self._follow(node.load))
        start = self.amount(node.load, "the load")
        first = self.add_load(start)
        if node.target:
            slope = (self.add_load(self.amount(node.target, "the load")).payload - start.value) / (duration or 1)
        elif node.speed:
            slope = self._speed(node.speed, start)
        else:
            return first
        return terms.term("add", first, terms.term("multiply", terms.constant(slope), terms.TIME)) if slope else first

    def _speed(self, node: tree.Expression, start: Quantity) -> float:
        speed = self.amount(node, "the speed")
        if start.is_zero and speed.dimension:  # A bare 0 takes its dimension from the speed.
            self.time = units.TIME if self.time is None else self.time
            self.add_load(Quantity(1, units.multiplied(speed.dimension, self.time)))
        load = shared_dimension(self.loads, "combine loads of")
        if self.time is None and not speed.is_zero:
            self.time = units.divided(load, speed.dimension)
            if (load and not self.time) or any(power != 1 for _, power in self.time):
                self.time = units.TIME
        return float(in_dimension(speed, units.divided(load, self.time or units.NONE), "the speed", node.span))

    def _follow(self, node: tree.Expression) -> Symbolic:
        function, call = evaluate(node, self.frame), Call(self.frame, node, {})
        if not isinstance(function, Function):
            raise Argument(function, "follow", call, node.span).wrong(
                "a function", "write `follow t => ...`, or `hold`"
            )
        if self.time is None:
            self.time = function_as_stress(function, call, "").time
        return _followed(function, call, self.time or units.NONE)


def stress(block: tree.Block, frame: Frame, name: str) -> Stress:
    """The value of a `stress` block."""
    lines = block.of(tree.Segment)
    repeats = bool(lines) and lines[-1].keyword == "repeat"
    lines = lines[:-1] if repeats else lines
    builder, mistakes = _Builder(frame), Mistakes()
    durations = {}
    for line in lines:
        with mistakes.at(line.span):
            if line.keyword == "repeat" or (line.duration is None and (repeats or line is not lines[-1])):
                hint = "only the last line may be `repeat` or lack a `for`"
                raise Mistake("endless-line", "this line never ends, but another follows it", hint)
            durations[line] = builder.duration(line)
    segments = []
    for line, duration in durations.items():
        with mistakes.at(line.span):
            segments.append(Segment(duration=duration, load=builder.load(line, duration)))
    mistakes.finish()
    if not any(segment.duration for segment in segments):
        raise Mistake("empty-stress", "this stress lasts no time", "add a line such as `hold 40 degC for 8 h`")
    return Stress(
        name=name,
        segments=tuple(segment for segment in segments if segment.duration),
        repeats=repeats,
        dimension=shared_dimension(builder.loads, "combine loads of"),
        unit=next((load.unit for load in builder.loads if isinstance(load, Quantity) and load.unit), None),
        time=builder.time,
        time_unit=builder.time_unit,
    )
