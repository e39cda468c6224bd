"""What a declaration's head makes of its body: one value, a function, or a family."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cache, partial
from typing import cast

from relspec.diagnostics import Mistake, circular
from relspec.language.expressions import Closure, evaluate, foreseen_turns, turns
from relspec.language.frames import Bound, Frame, Mistakes, Recipe
from relspec.language.members import key_of
from relspec.language.sizes import check_length
from relspec.language.values import Family, Later, Record, T, Value, indexed_name, is_number, like
from relspec.model.dates import Date
from relspec.model.structures import Component, Named
from relspec.syntax import tree

Key = tuple[Hashable, ...]


def keyed_turns(bindings: list[tree.Binding], frame: Frame) -> Iterator[tuple[Frame, Key]]:
    """A frame for each member of a family, and its index. Rows of a table, laws and the like count from 1."""
    check_length(foreseen_turns(bindings, frame))
    return _keyed(bindings, turns(bindings, frame))


def _keyed(
    bindings: list[tree.Binding], found: Iterator[tuple[Frame, tuple[Value, ...]]]
) -> Iterator[tuple[Frame, Key]]:
    seen: set[Key] = set()
    for inner, values in found:
        recipes = [bound.recipe for b in bindings if (bound := inner.find(b.name.meanings[0]))]
        key = tuple(
            key_of(value) if is_number(value) or isinstance(value, str) else 1 + ((recipe and recipe.position) or 0)
            for value, recipe in zip(values, recipes, strict=True)
        )
        if key in seen:
            message = f"the index {', '.join(map(str, key))} occurs twice"
            raise Mistake("repeated-index", message, "loop over positions, as in `i in 1..size(xs)`", bindings[0].span)
        seen.add(key)
        check_length(len(seen))
        yield inner, key


def _label(bindings: list[tree.Binding], frame: Frame, key: Key) -> Key:
    """In its name, a member made from a row goes by the row's first cell, if that is text."""
    values = [bound.value for binding in bindings if (bound := frame.find(binding.name.meanings[0]))]
    firsts = (next(iter(value.members.values()), None) if isinstance(value, Record) else None for value in values)
    return tuple(first if isinstance(first, str) else index for first, index in zip(firsts, key, strict=True))


def declared(head: tree.Head, frame: Frame, make: Callable[[Frame, str], Value]) -> Value:
    """What a head declares: one thing, a family of them, or a function that makes them."""
    name = head.name.text
    if head.parameters is not None:
        return Closure(name, head.parameters, lambda inner: make(inner, name), frame)
    if head.bindings is not None:
        return Family(
            {
                key: make(inner, indexed_name(name, _label(head.bindings, inner, key)))
                for inner, key in keyed_turns(head.bindings, frame)
            }
        )
    return make(frame, name)


def named_if_new(value: Value, name: str, path: Key) -> Value:
    """A unit that was made under `path` goes by the name that it is given there, as in `let spare = pump(2)`."""
    if isinstance(value, list) and value and isinstance(value[0], Component | Named | list):
        keys = value.members if isinstance(value, Family) else [(at,) for at in range(1, len(value) + 1)]
        return like(
            value, [named_if_new(item, indexed_name(name, k), path) for item, k in zip(value, keys, strict=True)]
        )
    if isinstance(value, Component | Named) and value.identity[: len(path)] == path:
        return value.model_copy(update={"name": name})
    return value


def let(node: tree.Definition, frame: Frame) -> Value:
    """The value of a `let`, a `param`, a `test` or a `result`."""

    def make(inner: Frame, name: str) -> Value:
        assert isinstance(node.body, tree.Expression)
        value = evaluate(node.body, inner, unlisted=True)
        return value if node.head.parameters is not None else named_if_new(value, name, inner.path)

    return declared(node.head, frame, make)


def _inner_let(node: tree.Definition, frame: Frame) -> Value:
    with frame.session.reentering():
        return let(node, frame)


def with_lets(block: tree.Block, frame: Frame) -> Frame:
    """A frame in which the block's own `let`s are computed when first used, so that their order does not matter."""
    definitions = [item for item in block.items if isinstance(item, tree.Definition)]
    inner = frame.inner({}) if definitions else frame
    for node in definitions:
        own, name = inner.inner({}, node), node.head.name
        is_plain = node.head.parameters is None and node.head.bindings is None
        recipe = Recipe(node.body, own) if is_plain and isinstance(node.body, tree.Expression) else None
        inner.bound[name.meanings[0]] = Bound(once(name.text, partial(_inner_let, node, own)), recipe)
    return inner


def once(name: str, compute: Callable[[], Value]) -> Later:
    """A value that is computed at first need, and may not need itself."""
    running: list[bool] = []

    @cache
    def guarded() -> Value:
        if running:
            raise circular(name)
        running.append(True)
        try:
            return compute()
        finally:
            running.clear()

    return Later(guarded)


def unrolled(
    block: tree.Block, frame: Frame, mistakes: Mistakes, wanted: type[T] | tuple[type[T], ...]
) -> Iterator[tuple[T, Frame, dict[str, Hashable]]]:
    """Each `wanted` item of a block with its loops unrolled: the item, its frame, and the loops' indices by name."""
    for item in block.items:
        if isinstance(item, wanted):
            yield item, frame, {}
        elif isinstance(item, tree.Loop) and any(isinstance(part, wanted) for part in tree.items_within(item.body)):
            found = []
            with mistakes.at(item.binding.span):
                found = list(turns([item.binding], frame.inner({}, item)))
            for position, (inner, (value,)) in enumerate(found, 1):
                index = {item.binding.name.text: cast(Hashable, value) if type(value) in (int, str, Date) else position}
                for part, deeper, indices in unrolled(item.body, with_lets(item.body, inner), mistakes, wanted):
                    yield part, deeper, index | indices


def place_key(place: tree.Place, frame: Frame) -> Key:
    """The indices of a name such as `n[i, j]`."""
    return tuple(key_of(evaluate(index, frame)) for index in place.indices)


def gathered(places: Mapping[tuple[str, Key], Value]) -> dict[str, Value]:
    """Indexed names as families, in the order of their indices."""
    families: dict[str, dict[Key, Value]] = {}
    for (name, key), value in places.items():
        families.setdefault(name, {})[key] = value
    for name, found in families.items():
        if () in found and len(found) > 1:
            message = f"`{name}` is used both with and without an index"
            raise Mistake("indexed-and-not", message, "give it an index everywhere, or use two names")

    def order(item: tuple[Key, Value]) -> list[tuple[bool, Hashable]]:
        return [(isinstance(part, str), part) for part in item[0]]

    return {
        n: found[()] if () in found else Family(dict(sorted(found.items(), key=order))) for n, found in families.items()
    }
