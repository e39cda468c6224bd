"""Takes two versions of a model or of its results, and gives what changed."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TypeVar

from relspec.driver.compiler import deep_recursion
from relspec.driver.diff_values import result_changes
from relspec.driver.diff_versions import SavedRequirement, Version
from relspec.report.diff import Change, Comparison
from relspec.report.numbers import show_number
from relspec.syntax.tokens import scan

_EXCERPT = 44
Key = TypeVar("Key")
Thing = TypeVar("Thing")


def compared(before: Version, after: Version) -> Comparison:
    """What changed between two versions, in inputs, results and requirements."""
    requirements = list(_paired(_requirements(before), _requirements(after)))
    with deep_recursion():
        results = [result_changes(name, before, after) for name in after.saved.results | before.saved.results]
    return Comparison(
        before.name,
        after.name,
        inputs=list(_inputs(before, after)),
        results=[change for changes in results for change in changes],
        requirements=[change for _, old, new in requirements if (change := _verdict(old, new))],
        newly_failed=sum(bool(old and new and old.passed and not new.passed) for _, old, new in requirements),
        still_failed=sum(bool(old and new and not old.passed and not new.passed) for _, old, new in requirements),
    )


def _paired(old: Mapping[Key, Thing], new: Mapping[Key, Thing]) -> Iterator[tuple[Key, Thing | None, Thing | None]]:
    return ((key, old.get(key), new.get(key)) for key in {**new, **old})


def _unspaced(text: str) -> tuple[str, ...]:
    return tuple(token.text for token in scan(text))


def _inputs(before: Version, after: Version) -> Iterator[Change]:
    if before.declarations is None or after.declarations is None:
        for name, was, now in _paired(before.saved.inputs, after.saved.inputs):
            if was is None or now is None or _unspaced(was) != _unspaced(now):
                yield _edit(f"param {name}", was, now)
        return
    for name, old, new in _paired(before.declarations, after.declarations):
        if not (old and new and old.shape == new.shape):
            yield _edit(name, old.text if old else None, new.text if new else None)
    for name, digest, other in _paired(before.data, after.data):
        if digest != other:
            yield Change(f"file {name}", "", "", _fate(digest, other))


def _fate(old: object, new: object) -> str:
    return "added" if old is None else "removed" if new is None else "changed"


def _edit(name: str, old: str | None, new: str | None) -> Change:
    """Long texts are shown from just before their first difference."""
    texts = [old or "", new or ""]
    same = 0
    if max(map(len, texts)) > _EXCERPT:
        same = next((at for at, (a, b) in enumerate(zip(*texts, strict=False)) if a != b), min(map(len, texts)))
    start = max(texts[0].rfind(" ", 0, max(0, same - 12)) + 1, same - 24)
    texts = ["…" * bool(start) + text[start:] for text in texts]
    was, now = (text if len(text) <= _EXCERPT else text[: _EXCERPT - 1] + "…" for text in texts)
    return Change(name, was, now, _fate(old, new))


def _requirements(version: Version) -> dict[tuple[tuple[str, ...], int], SavedRequirement]:
    """Those that share a label are told apart by their order. A condition that serves as a label may be respaced."""
    found, seen = {}, Counter[tuple[str, ...]]()
    for requirement in version.saved.requirements:
        label = _unspaced(requirement.label)
        seen[label] += 1
        found[label, seen[label]] = requirement
    return found


def _verdict(old: SavedRequirement | None, new: SavedRequirement | None) -> Change | None:
    known = new or old
    if known is None or (old and new and old.passed == new.passed):
        return None
    note = ("now passes" if new.passed else "NOW FAILS") if old and new else _fate(old, new)
    return Change(known.label, _standing(old), _standing(new), note)


def _standing(requirement: SavedRequirement | None) -> str:
    if requirement is None:
        return ""
    margin = "" if requirement.margin is None else f", margin {show_number(requirement.margin)} {requirement.unit}"
    return ("passed" if requirement.passed else "FAILED") + margin.rstrip()
