"""Takes a declaration, and gives its value."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from relspec.language import common_causes, components, declaration_forms, literals
from relspec.language.blocks import as_block
from relspec.language.expressions import evaluate
from relspec.language.frames import Frame
from relspec.language.networks import network
from relspec.language.program import Declaration
from relspec.language.states import states
from relspec.language.stresses import stress
from relspec.language.values import Value
from relspec.model.structures import Named

_UNROLLED = ("states", "network", "stress")


def build(declaration: Declaration, frame: Frame) -> Value:
    """The value of any declaration."""
    node = declaration.node
    if node.keyword not in _MAKERS:
        return declaration_forms.let(node, frame)

    def make(inner: Frame, name: str) -> Value:
        with inner.session.reentering() if node.keyword in _UNROLLED else nullcontext():
            return _MAKERS[node.keyword](declaration, node.body, inner, name)

    return declaration_forms.declared(node.head, frame, make)


def _named(declaration: Declaration, body: Any, frame: Frame, name: str) -> Named:
    is_fault = declaration.keyword == "fault"
    frame = frame._replace(in_fault=is_fault)
    inner = as_block(evaluate(body, frame), frame, body.span, failure=is_fault)
    return Named(identity=frame.path, name=name, inner=inner, is_fault=is_fault, dimension=inner.dimension)


_MAKERS: dict[str, Callable[[Declaration, Any, Frame, str], Value]] = {
    "unit": lambda declaration, body, frame, name: literals.declared_unit(name, body and evaluate(body, frame)),
    "component": lambda declaration, body, frame, name: components.component(declaration, frame, name),
    "common": lambda declaration, body, frame, name: common_causes.common(declaration, frame, name),
    "system": _named,
    "fault": _named,
    "states": lambda declaration, body, frame, name: states(declaration.node, frame, name),
    "network": lambda declaration, body, frame, name: network(body, frame, name),
    "stress": lambda declaration, body, frame, name: stress(body, frame, name),
}
