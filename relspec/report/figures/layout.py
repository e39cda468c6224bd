"""Where the nodes of a graph go. Graphviz is given numbers and sizes alone, never a user's text."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from threading import Lock
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from relspec.report.figures.scales import Floats

if TYPE_CHECKING:
    from pygraphviz import AGraph

Points = NDArray[np.complex128]

_MOST_FOR_GRAPHVIZ = 100
_PIVOTS = 40
_ROUNDS = 60
_GRAPHVIZ = Lock()
"""Graphviz keeps its state in global variables."""


def has_graphviz() -> bool:
    """pygraphviz is installed only where it has a wheel, and the figures make do without it."""
    try:
        import pygraphviz  # noqa: F401
    except ImportError:
        return False
    return True


def graphviz(program: str, text: str) -> "AGraph":
    """The graph of a DOT text, with positions."""
    from pygraphviz import AGraph

    with _GRAPHVIZ:
        graph = AGraph(string=text)
        graph.layout(program)
    return graph


def numbers(text: str) -> tuple[float, ...]:
    """Of a position or a box, as Graphviz writes them."""
    return tuple(map(float, text.split(",")))


def neighbours_of(count: int, pairs: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The nodes next to each."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for a, b in pairs:
        neighbours[a].append(b)
        neighbours[b].append(a)
    return neighbours


def steps_from(starts: Iterable[int], neighbours: Sequence[Sequence[int]]) -> dict[int, int]:
    """The distance of each node that can be reached, nearest first."""
    steps = dict.fromkeys(starts, 0)
    order = list(steps)
    for node in order:
        for other in neighbours[node]:
            if other not in steps:
                steps[other] = steps[node] + 1
                order.append(other)
    return steps


def nearest(starts: Sequence[int], neighbours: Sequence[Sequence[int]], most: int) -> list[int]:
    """The nodes to draw when there is room for only `most`, nearest first."""
    order = dict.fromkeys([*steps_from(starts or [0], neighbours), *range(len(neighbours))])
    return list(order)[:most]


@lru_cache(maxsize=2)  # A network is often drawn again in other colours.
def spread(count: int, links: tuple[tuple[int, int], ...]) -> Floats:
    """A position for each node, with links about 1 long and the long axis horizontal."""
    pairs = _joined_up(count, sorted({(min(a, b), max(a, b)) for a, b in links if a != b}))
    if count <= 2:
        places = np.array([[0.0, 0.0], [1.0, 0.0]])[:count]
    elif count <= _MOST_FOR_GRAPHVIZ and has_graphviz():
        edges = "".join(f"{a}--{b};" for a, b in pairs)
        graph = graphviz("neato", f'graph{{mode=sgd;start=1;node[label="",shape=point];0;{edges}}}')
        places = np.array([numbers(graph.get_node(node).attr["pos"]) for node in range(count)]) / 72
    else:
        places = _by_stress(count, pairs)
    x, y = (places - places.mean(axis=0)).T
    angle = np.arctan2(2 * (x * y).sum(), (x * x - y * y).sum()) / 2
    return np.column_stack([x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)])


def _joined_up(count: int, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """With unseen links between separate pieces, which keep them side by side."""
    neighbours = neighbours_of(count, pairs)
    reached: dict[int, int] = {}
    for node in range(count):
        if node not in reached:
            pairs += [(next(reversed(reached)), node)] if reached else []
            reached |= steps_from([node], neighbours)
    return pairs


def _by_stress(count: int, pairs: list[tuple[int, int]]) -> Floats:
    """Where Graphviz is missing, and for large graphs, on which it takes seconds and does not repeat itself.

    Classical scaling of the distances to a few pivots gives a start. Then each node moves again and again to where
    its neighbours and the pivots would have it, weighted by the inverse square of the distance.
    """
    neighbours = neighbours_of(count, pairs)
    pivots, distances = [0], np.empty((count, min(count, _PIVOTS)))
    for column in range(distances.shape[1]):
        steps = steps_from(pivots[-1:], neighbours)
        distances[list(steps), column] = list(steps.values())
        pivots.append(int(distances[:, : column + 1].min(axis=1).argmax()))
    pivots.pop()
    centred = distances**2 - (distances**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, -2:]
    places = centred @ (axes * np.where(axes[0] < 0, -1, 1)) @ np.array([1j, 1])
    # Nodes that are alike start at one spot, and need a nudge to part.
    places = places * distances.max() / (2 * np.abs(places).max()) + np.exp(2.4j * np.arange(count)) / 2
    tails, heads = np.array(pairs + [(b, a) for a, b in pairs]).T
    weights = np.where(distances > 0, min(count / len(pivots), 8) / np.maximum(distances, 1) ** 2, 0)
    totals = weights.sum(axis=1) + np.bincount(tails)
    for _ in range(_ROUNDS):
        pulls = (weights * _wanted(places[:, None], places[pivots], distances)).sum(axis=1)
        np.add.at(pulls, tails, _wanted(places[tails], places[heads], 1))
        places = (places + 4 * pulls / totals) / 5
    return np.column_stack([places.real, places.imag])


def _wanted(own: Points, other: Points, distance: Floats | float) -> Points:
    """The point at `distance` from `other` in the direction of `own`. Points are complex numbers."""
    apart = own - other
    return other + apart * (distance / (np.abs(apart) + 1e-9))
