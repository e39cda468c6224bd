"""The border with oxidd: its limits, its need for stack, and the way from its nodes to arrays."""

from __future__ import annotations

import gc
import mmap
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import copy_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from relspec.solvers.bdd.evaluate import Layers
from relspec.solvers.bdd.logic import Diagram
from relspec.solvers.numerics.accuracy import LimitReached

if TYPE_CHECKING:
    from oxidd.bcdd import BCDDFunction
    from oxidd.zbdd import ZBDDFunction

T = TypeVar("T")

NODE_LIMIT = 20_000_000
"""The most nodes held at once while building. A finished diagram may have a third as many. Both fit in 2 GB."""
SMALL = 1 << 18
"""A budget that takes about a tenth of a second to use up."""


_BYTES_A_NODE = 56
"""Of address space: the node, its share of the cache, and of the unique tables while they grow."""
_IDLE_STACK = 16 << 20
_BYTES_A_MANAGER = 2 * _IDLE_STACK + (256 << 20)
"""Its two threads, each with an arena of the allocator."""
_PROCESS_WIDE = threading.Lock()
"""For what threads must do one at a time: reserving memory, and setting the size of a new stack."""


class Budget(NamedTuple):
    """The capacity of one attempt."""

    nodes: int
    is_last: bool
    """No larger one can follow, so collecting garbage is worth its time."""


class Full(Exception):
    """A diagram has outgrown its budget of nodes."""


def budgets(least: int, most: int) -> Iterator[Budget]:
    """Growing capacities up to `most`, or to what memory allows, without those that are sure to be too small."""
    tried = 0
    for nodes in (*(nodes for nodes in (1 << 12, 1 << 15, SMALL, 1 << 22) if least <= nodes < most), most):
        allowed = _allowed(nodes)
        if allowed > tried:
            yield Budget(allowed, is_last=allowed < nodes or nodes == NODE_LIMIT)
        if allowed < nodes:
            message = f"a decision diagram needs more than the {allowed:,} nodes that there is memory for"
            raise LimitReached(
                message, "raise the limit on memory (`ulimit -v`), or solve the subsystems one at a time"
            )
        tried = nodes


def _allowed(nodes: int) -> int:
    """These nodes or as many as fit. oxidd ends the process when the system denies it memory, so we ask first."""
    for pause in (0.01, 0.05, 0.25):  # The threads of an earlier manager take a moment to give theirs back.
        if _is_available(nodes):
            return nodes
        gc.collect()
        time.sleep(pause)
    while nodes and not _is_available(nodes):
        nodes = nodes * 3 // 4 if nodes > 1 << 12 else 0
    return nodes


def _is_available(nodes: int) -> bool:
    try:
        mmap.mmap(-1, _BYTES_A_MANAGER + _BYTES_A_NODE * nodes).close()
    except (OSError, MemoryError):
        return False
    return True


def new_manager(kind: Callable[[int, int, int], T], nodes: int) -> T:
    """A manager of this many nodes. Raises `Full` if there is no memory for it."""
    # Each manager starts a thread that we give no work, and which would reserve 1 GB of stack.
    os.environ.setdefault("OXIDD_STACK_SIZE", str(_IDLE_STACK))
    with _PROCESS_WIDE:
        if _allowed(nodes) < nodes:
            raise Full
        return kind(nodes, _cache_size(nodes), 1)


def _cache_size(budget: int) -> int:
    """Entries of the operation cache. With too few, operations repeat their work many times over."""
    return max(min(2 * budget, 1 << 19), budget // 4)


def with_stack(levels: int, work: Callable[..., T], *arguments: object) -> T:
    """Run `work` with enough stack: oxidd recurses once a level, and an overflow would end the process."""
    if levels < 500:
        return work(*arguments)
    results: list[T] = []
    errors: list[BaseException] = []

    def run() -> None:
        try:
            results.append(work(*arguments))
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=copy_context().run, args=(run,), daemon=True)
    with _PROCESS_WIDE:
        usual = threading.stack_size((16 + levels // 1000) << 20)
        try:
            thread.start()
        except RuntimeError:
            raise Full from None
        finally:
            threading.stack_size(usual)
    thread.join()
    if errors:
        # Left in the list, the error would form a cycle with its traceback and keep a full manager alive.
        raise errors.pop()
    return results[0]


def exported(function: BCDDFunction | ZBDDFunction, order: Sequence[int]) -> Diagram:
    """The nodes as arrays, without complement edges. The manager's variable i stands for input `order[i]`."""
    manager: Any = function.manager
    if manager.num_inner_nodes() > NODE_LIMIT // 3 and function.node_count() > NODE_LIMIT // 3:
        raise Full
    # A file in the DDDMP format is oxidd's only way out that does not take several Python calls a node.
    with TemporaryDirectory() as folder:
        path = Path(folder, "diagram")
        manager.export_dddmp(path, [function], ascii=True)
        header, terminals, rows = _read(path)
    inputs = np.array(order, dtype=np.int32)[header[".ids"]]
    variable, high, low = inputs[rows[:, 0]], rows[:, 1], rows[:, 2]

    # A node numbered n in the file becomes new[n], and its complement, numbered -n, becomes new[-n].
    nodes = np.arange(2, 2 + 2 * len(rows), 2, dtype=np.int32)
    new = np.concatenate([[0], terminals, nodes]).astype(np.int32)
    new = np.concatenate([new, new[:0:-1] ^ 1])
    low, high = (np.concatenate([new[:1], new[:1] + 1, np.repeat(new[child], 2)]) for child in (low, high))
    low[3::2] ^= 1
    high[3::2] ^= 1
    variable = np.concatenate([np.full(2, -1, dtype=np.int32), np.repeat(variable, 2)])
    return reachable(Diagram(variable, low, high, int(new[header[".rootids"][0]]), tuple(order)))


def _read(path: Path) -> tuple[dict[str, list[int]], list[bool], np.ndarray]:
    """The header, the truth of each terminal, and a (variable, high, low) row for each other node."""
    header, terminals, skip = {}, [], 0
    with path.open(encoding="ascii") as file:
        for key, *fields in map(str.split, file):
            if key in (".ids", ".rootids", ".nnodes"):
                header[key] = [int(field) for field in fields]
            elif key.isdigit():
                if fields[0].isdigit():
                    break
                terminals.append(fields[0] in ("T", "B"))
            skip += 1
    if not (count := header[".nnodes"][0] - len(terminals)):
        return header, terminals, np.zeros((0, 3), dtype=np.int32)
    return header, terminals, np.loadtxt(path, np.int32, skiprows=skip, max_rows=count, usecols=(1, 2, 3), ndmin=2)


def reachable(diagram: Diagram) -> Diagram:
    """The nodes that the root leads to, level by level with the deepest first."""
    layers = Layers(diagram)
    keep = np.zeros(len(layers.level), dtype=bool)
    keep[[0, 1, layers.root]] = True
    for _, nodes in reversed(layers.slices):
        kept = keep[nodes]
        keep[layers.low[nodes][kept]] = keep[layers.high[nodes][kept]] = True
    new = np.cumsum(keep, dtype=np.int32) - 1
    variable = layers.variable[keep]
    return Diagram(variable, new[layers.low[keep]], new[layers.high[keep]], int(new[layers.root]), diagram.order)


def fold(diagram: Diagram, false: T, true: T, node: Callable[[int, T, T], T]) -> T:
    """The root's value, where a node's is `node(variable, low value, high value)`."""
    values, step = [false, true], 1 << 16
    for start in range(2, len(diagram.variable), step):
        for variable, low, high in zip(*(array[start : start + step].tolist() for array in diagram[:3]), strict=True):
            values.append(node(variable, values[low], values[high]))
    return values[diagram.root]
