"""What all descriptions share."""

from collections.abc import Hashable
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, GetPydanticSchema
from pydantic_core import core_schema

from relspec import diagnostics, methods, terms, units

# These are checked where they are made. Pydantic would only copy them.
_AS_IS = GetPydanticSchema(lambda kind, handler: core_schema.any_schema())
Span = Annotated[diagnostics.Span, _AS_IS]
Term = Annotated[terms.Term, _AS_IS]
Dimension = Annotated[units.Dimension, _AS_IS]
Unit = Annotated[units.Unit, _AS_IS]

Method = Annotated[methods.Method, _AS_IS]
Number = Any
"""A float, or an array with one float for each of a batch of cases that are solved together."""

Key = Annotated[Hashable, _AS_IS]

Identity = Annotated[tuple[Hashable, ...], _AS_IS]
"""Where a thing was made: its declaration, then the enclosing calls and loop indices."""


class Description(BaseModel):
    """Descriptions share parts and nest deeply, so they compare and hash by identity."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    incidental: ClassVar[tuple[str, ...]] = ("name", "span", "temperature_scale")
    """The fields on which no number depends, or which follow from the others. A signature leaves them out."""

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {getattr(self, 'name', '')}>"


class NotBatchable(Exception):
    """A batch of cases has reached something that takes one at a time. The caller goes through them instead."""
