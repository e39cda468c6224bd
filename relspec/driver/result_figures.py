"""Takes a solved `result`, and gives the curve or ranking that the report shows beside it.

The figure is that of the one measure in the result's text, and is labelled as that measure's.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple

from relspec.driver.allowance import Allowance, TooCostly, is_small
from relspec.driver.outputs import Presenter
from relspec.driver.sketches import Sketch, ranking_of
from relspec.language.blocks import as_block
from relspec.language.builtins import Builtin
from relspec.language.expressions import evaluate
from relspec.language.frames import Call, Frame, Scenario
from relspec.language.program import Declaration
from relspec.language.values import Record, States, Symbolic, Value, known, quantity
from relspec.lowering.structures import units_of
from relspec.model.exhibits import Bars, Chart, Exhibit, StructureDrawing
from relspec.model.laws import Law
from relspec.model.results import Origin, Section
from relspec.model.structures import Structure
from relspec.model.tables import Table
from relspec.syntax import tree

Figure = Callable[[], Exhibit | None]
Rankings = Mapping[Structure, Bars]
"""Those that the sections have already, which serve for a structure that is too large to solve again."""

_MOST_DEPTH = 12
_OF_LIFE = ("mttf", "mean", "quantile")
_OF_SETS = ("minimal_cuts", "minimal_paths")
_OF_OUTAGES = ("failure_frequency", "mtbf", "mdt")
_OF_INSTANTS = ("availability", "unavailability", "probability", "reliability", "unreliability")


class _Measure(NamedTuple):
    """A call of a built-in, and where it is evaluated."""

    function: Builtin
    node: tree.Call
    frame: Frame
    owner: Declaration | None
    """The declaration whose whole text it is, if there is one."""
    changes: str = ""
    """Each `with` around it, as written."""

    def value(self) -> Value:
        """Without solving again, where that can be helped."""
        frame = self.frame
        return frame.session.force(self.owner, frame.scenario) if self.owner else evaluate(self.node, frame)


def illustrated(
    sections: list[Section], results: Iterable[tuple[Declaration, Presenter]], allowance: Allowance
) -> list[Section]:
    """The sections, and one for each result: with the figures of its own value, or else one that is made for it."""
    own = {section.name: section.exhibits for section in sections if section.keyword == "result"}
    found = [section for section in sections if section.keyword != "result"]
    rankings = {
        drawing.structure: bars
        for section in found
        for drawing, bars in pairwise(section.exhibits)
        if isinstance(drawing, StructureDrawing) and isinstance(bars, Bars)
    }
    tests = {section.name: section.exhibits for section in found if section.keyword == "test"}
    for result, presenter in results:
        exhibits, subjects = own.get(result.name, ()), _subjects(result)
        if not exhibits and (figure := _figure(result, presenter, allowance, rankings)):
            exhibits = (figure,)
        # Failing that, the first result of a test takes the test's first chart.
        charts = (chart for name in subjects for chart in tests.pop(name, ()) if isinstance(chart, Chart))
        exhibits = exhibits or tuple(islice(charts, 1))
        found.append(Section("result", result.name, Origin(result.node.span, result.node.doc), exhibits, subjects))
    return found


def _subjects(result: Declaration) -> tuple[str, ...]:
    """The declarations of its own file that a result names, itself or through a few other results and `let`s."""
    found = dict.fromkeys(result.uses)
    pending = list(found)
    for used in islice(pending, _MOST_DEPTH):
        for further in used.uses if used.keyword in ("result", "let") else ():
            if further not in found:
                found[further] = None
                pending.append(further)
    return tuple(used.name for used in found if used.module is result.module and used.keyword != "result")


def _figure(declaration: Declaration, presenter: Presenter, allowance: Allowance, rankings: Rankings) -> Exhibit | None:
    """The first figure that suits a result and can be made at little cost, if there is one."""
    frame = presenter.call.frame
    figures: list[Figure] = []
    with allowance.attempt():
        with frame.session.tracing() as trace:
            value = frame.session.force(declaration, frame.scenario)
        if isinstance(value, Table):
            return ranking_of(value, "")
        allowance.spend()
        remark = f", {trace.kind.word}" if trace.kind.is_rough else ", point estimate" if trace.fits else ""
        if isinstance(value, Law) and is_small(value):
            sketch = Sketch(presenter.call, presenter, allowance, remark)
            return sketch.life(value, declaration.name, "unreliability", None)
        if not (trace.kind.is_rough or isinstance(value, Record)):
            (measure,) = _measures(known(declaration.node.body, tree.Expression), frame, declaration, 0)
            sketch = Sketch(Call(measure.frame, measure.node, {}), presenter, allowance, measure.changes + remark)
            figures = _choices(measure, sketch, rankings)
    for figure in figures:
        with allowance.attempt():
            return figure()
    return None


def _measures(node: tree.Expression, frame: Frame, owner: Declaration | None, depth: int) -> Iterator[_Measure]:
    """The measures of which an expression is arithmetic, seen through names, `with` and `bounds`."""
    if depth > _MOST_DEPTH:
        raise TooCostly
    frame.session.step()
    inner: list[tree.Expression] = []
    named: Declaration | None = None
    match node:
        case tree.Name(meanings=[Declaration(keyword="result" | "let", is_function=False) as found]):
            named = found
            frame = frame.session.frame(named.module, frame.scenario, named)
            inner = [] if named.node.head.bindings else [known(named.node.body, tree.Expression)]
        case tree.Group():
            inner = [node.inner]
        case tree.Arithmetic():
            inner = node.operands
        case tree.WhatIf():
            changes = {change.param.meanings[0]: evaluate(change.value, frame) for change in node.changes}
            changed = frame._replace(scenario=Scenario(frame.scenario, changes))
            words = f" with ({', '.join(change.span.text for change in node.changes)})"
            for measure in _measures(node.body, changed, None, depth + 1):
                yield measure._replace(changes=measure.changes + words)
        case tree.Call(callee=tree.Name(meanings=[*hiding, Builtin() as function])) if all(map(_is_result, hiding)):
            if function.name == "bounds":
                inner = node.arguments[:1]
            elif "t" in function.parameter_names or function.name in (*_OF_LIFE, *_OF_OUTAGES, *_OF_SETS, "solve"):
                yield _Measure(function, node, frame, owner)
    for part in inner:
        yield from _measures(part, frame, named, depth + 1)


def _is_result(meaning: object) -> bool:
    """A result is no function, so a call passes over it to the built-in of its name."""
    return isinstance(meaning, Declaration) and meaning.keyword == "result"


def _choices(measure: _Measure, sketch: Sketch, rankings: Rankings) -> list[Figure]:
    """The figures that would suit a measure, the most telling first."""
    function, node, frame = measure.function, measure.node, measure.frame
    written = dict(zip(function.parameter_names, node.arguments, strict=False))
    written |= {field.name.text: field.value for field in node.named}
    given = {name: evaluate(argument, frame) for name, argument in written.items()}
    name, first = function.name, function.parameter_names[0]
    subject, text = given[first], written[first].span.text
    if name == "solve":
        return [lambda: sketch.search(given, text, measure.value())]
    if isinstance(subject, States) or (isinstance(subject, Symbolic) and subject.is_truth):
        subject = as_block(subject, frame, node.span)
    if name in _OF_SETS or (isinstance(subject, Structure | Law) and not is_small(subject)):
        return [partial(rankings.__getitem__, known(subject, Structure))]
    if isinstance(subject, list):
        return []
    if name in _OF_LIFE:
        shown = "unreliability" if name == "quantile" else "reliability"
        return [lambda: sketch.life(subject, text, shown, measure.value())]

    def at(t: Value) -> Value:
        return sketch.apply(name, **given | {"t": t})

    label, t = f"{name}({text}, t)", given.get("t")
    is_fixed = isinstance(subject, Structure) and subject.dimension is None
    if isinstance(t, list):
        t = max(t, key=lambda time: quantity(time).value)
    if t is not None and not is_fixed:
        return [partial(sketch.around, at, label, subject, t, reach) for reach in (2, 1)]
    if not isinstance(subject, Structure) or name not in (*_OF_INSTANTS, *_OF_OUTAGES):
        return []
    ranking: Figure = partial(sketch.importance, subject, text)
    if is_fixed:
        return [ranking]
    shown = name if name in _OF_INSTANTS else "unavailability"
    approach = partial(sketch.approach, subject, text, shown)
    is_tested = any(unit.proof_test for unit in units_of([subject]))
    return [approach, ranking] if is_tested and name in _OF_INSTANTS else [ranking, approach]
