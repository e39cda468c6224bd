"""Comparing descriptions by what they say."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from relspec.model.base import Description

_INCIDENTAL = ("name", "span", "commons", "temperature_scale")


def signature(value: Any) -> Hashable:
    """Equal for two descriptions that give the same numbers, whatever they are called."""
    if isinstance(value, Description):
        fields = (signature(part) for name, part in value.__dict__.items() if name not in _INCIDENTAL)
        return type(value), *fields
    if isinstance(value, dict):
        return tuple((key, signature(part)) for key, part in value.items())
    if type(value) in (tuple, list):
        return tuple(map(signature, value))
    hashable: Hashable = value.tobytes() if isinstance(value, np.ndarray) else value
    return hashable
