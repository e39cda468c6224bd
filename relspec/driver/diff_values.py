"""How one result differs between two versions."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from relspec import units
from relspec.driver.diff_versions import SavedResult, Version
from relspec.report.diff import Change
from relspec.report.markup import counted
from relspec.report.numbers import show_number, show_value

_MOST_PARTS = 8
_ROUNDING = 1e-14
"""The relative change that a conversion of units, or another order of additions, can make."""


class _Side(NamedTuple):
    """A result or a part of one."""

    value: Any
    unit: Any
    error: float
    version: Version
    complement: float | None = None

    @property
    def number(self) -> float | None:
        if self.value in ("inf", "-inf") or (type(self.value) in (int, float) and abs(self.value) < 1e308):
            return float(self.value) if isinstance(self.value, str) else self.value
        return None

    @property
    def unit_text(self) -> str:
        return self.unit if isinstance(self.unit, str) else ""

    def part(self, key: str | int) -> "_Side":
        unit = self.unit
        if isinstance(unit, dict) and isinstance(key, str):
            unit = unit.get(key)
        elif isinstance(unit, list):
            unit = unit[key] if isinstance(key, int) and key < len(unit) else None
        return _Side(self.value[key], unit, self.error, self.version)

    def shown(self) -> str:
        if isinstance(self.value, list | dict):
            return counted(len(self.value), "item" if isinstance(self.value, list) else "field")
        unit = "" if self.number is None else self.unit_text
        return f"{show_value(self.value, None, self.complement)} {unit}".rstrip()


class _Found(NamedTuple):
    change: Change
    size: float = math.inf
    """Relative; 0 if it is within the errors."""


def result_changes(name: str, before: Version, after: Version) -> list[Change]:
    """A row for the result, and for a list, table or record, rows for the parts that changed most."""
    old, new = (_side(version.saved.results.get(name), name, version) for version in (before, after))
    found = list(_differences(name, old, new))
    if not (old and new) or (found and found[0].change.name == name):
        return [found[0].change]
    if not found:
        return [Change(name, old.shown(), new.shown(), "")]
    found.sort(key=lambda part: -part.size)
    note = counted(len(found), "change") + ("" if found[0].size else ", within the stated errors")
    more = [Change(f"… and {len(found) - _MOST_PARTS:,} more", "", "", "", True)] * (len(found) > _MOST_PARTS)
    parts = [part.change._replace(is_part=True) for part in found[:_MOST_PARTS]]
    return [Change(name, old.shown(), new.shown(), note), *parts, *more]


def _side(result: SavedResult | None, name: str, version: Version) -> _Side | None:
    if result is None:
        return None
    # Where the parts differ in unit, their one stated error is in none in particular.
    error = 0.0 if result.units else result.error or 0.0
    return _Side(result.value, result.units or result.unit, error, version, version.complements.get(name))


def _differences(name: str, old: _Side | None, new: _Side | None) -> Iterator[_Found]:
    if old is None or new is None:
        note = "removed" if old else "added"
        yield _Found(Change(name, old.shown() if old else "", new.shown() if new else "", note))
    elif isinstance(old.value, dict) and isinstance(new.value, dict):
        for key in {**new.value, **old.value}:
            yield from _differences(f"{name}.{key}", *(s.part(key) if key in s.value else None for s in (old, new)))
    elif isinstance(old.value, list) and isinstance(new.value, list):
        yield from _items(name, old, new)
    elif old.number is not None and new.number is not None:
        yield from _numbers(name, old, new)
    elif type(old.value) is not type(new.value) or old.value != new.value:
        yield _Found(Change(name, old.shown(), new.shown(), "changed"))


def _items(name: str, old: _Side, new: _Side) -> Iterator[_Found]:
    if all(map(_is_names, old.value + new.value)):
        was, now = ([repr(item) for item in side.value] for side in (old, new))
        shown = {repr(item): show_value(item) for item in old.value + new.value}
        lost, gained = Counter(was) - Counter(now), Counter(now) - Counter(was)
        yield from (_Found(Change(f"{name}[…]", "", shown[item], "added")) for item in gained.elements())
        yield from (_Found(Change(f"{name}[…]", shown[item], "", "removed")) for item in lost.elements())
    else:
        places = _places(old.value, new.value)
        for key in places[1] | places[0]:
            parts = (side.part(at[key]) if key in at else None for side, at in zip((old, new), places, strict=True))
            yield from _differences(f"{name}[{key}]", *parts)
        was, now = map(list, places)
    if was != now and sorted(was) == sorted(now):
        yield _Found(Change(f"{name}[…]", "", "", "in another order"))


def _is_names(item: object) -> bool:
    """A name or a cut set, which is known by what it says and not by where it stands."""
    parts = item if isinstance(item, list) else [item]
    return all(isinstance(part, str) and part not in ("inf", "-inf") for part in parts)


def _places(*lists: list[Any]) -> list[dict[str, int]]:
    """The rows of a table are known by a first column of names, if those tell them apart; other items by number."""
    rows = [row for items in lists for row in items]
    if all(isinstance(row, dict) and row for row in rows):
        column = next(iter(rows[0]))
        if all(_is_names(row.get(column)) for row in rows):
            named = [{show_value(row[column]).strip("[]") if isinstance(row[column], list) else row[column]: at
                      for at, row in enumerate(items)} for items in lists]  # fmt: skip
            if sum(map(len, named)) == len(rows):
                return named
    return [{str(at + 1): at for at in range(len(items))} for items in lists]


def _unit(side: _Side) -> units.Unit | None:
    try:
        unit = units.parse_unit(side.unit_text, lambda name: side.version.units.get(name) or units.built_in(name))
    except (units.UnknownUnit, ArithmeticError, ValueError):
        return None
    return unit if 1e-150 < unit.factor < 1e150 else None


def _numbers(name: str, old: _Side, new: _Side) -> Iterator[_Found]:
    a, b = old.number, new.number
    assert a is not None and b is not None
    old_error, remark = old.error, ""
    if old.unit_text != new.unit_text or old.version.units or new.version.units:
        source, target = _unit(old), _unit(new)
        if source and target and source.dimension == target.dimension:
            if (source.factor, source.offset) != (target.factor, target.offset):
                a, old_error = target.from_base(source.to_base(a)), old_error * float(source.factor / target.factor)
                remark = f"; was {old.shown()}"
                if math.isclose(a, b, rel_tol=_ROUNDING, abs_tol=_ROUNDING * float(source.offset + target.offset)):
                    return
        elif old.unit_text != new.unit_text or (source and target):
            yield _Found(Change(name, old.shown(), new.shown(), "the units cannot be converted"))
            return
    gaps: tuple[float | None, float | None] = (None, None)
    step, scale = 0 if a == b else b - a, abs(a)
    if old.complement is not None and new.complement is not None and min(a, b) > 0.5:
        gaps, step, scale = (old.complement, new.complement), old.complement - new.complement, old.complement
    if not step:
        return
    was, now = (f"{text} {new.unit_text}".rstrip() for text in _told_apart(a, b, gaps))
    size = abs(step) / scale if scale and math.isfinite(step) else math.inf
    note = f"{step:+.3g} {new.unit_text}".rstrip()
    if a and math.isfinite(step) and abs(step / a) >= 1e-4 and new.unit_text not in ("%", "degC", "degF", "°C", "°F"):
        note += f" ({100 * step / abs(a):+.4g} %)"
    # Near 1 the stated error is that of the rounded value, and the complements know better.
    is_within = abs(step) <= old_error + new.error and not (a == b and size > 1e-4)
    if is_within or (size <= _ROUNDING and isinstance(step, float) and (gaps[0] or not 0.99 < a <= 1)):
        note, size = f"{note}, within {'the stated errors' if is_within else 'rounding'}", 0
    yield _Found(Change(name, was, now, note + remark), size)


def _told_apart(a: float, b: float, gaps: tuple[float | None, float | None]) -> tuple[str, str]:
    """Six digits, or as many more as show the difference."""
    texts = show_number(a, None, gaps[0]), show_number(b, None, gaps[1])
    for digits in range(7, 18):
        if texts[0] != texts[1]:
            break
        if gaps[0] is not None and gaps[1] is not None and gaps[0] < 1e-6:
            texts = f"1 - {gaps[0]:.{digits - 1}g}", f"1 - {gaps[1]:.{digits - 1}g}"
        else:
            texts = f"{a:.{digits}g}", f"{b:.{digits}g}"
    return texts
