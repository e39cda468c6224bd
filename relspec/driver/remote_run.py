"""A run packed up whole, so that a worker without our disk can take a share of it."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from relspec.diagnostics import Mistake, Source
from relspec.driver.compiler import Run, compile_program, deep_recursion
from relspec.language.frames import Call, Recipe
from relspec.language.program import Declaration
from relspec.library.what_if.uncertainty import Sampler
from relspec.methods import Method
from relspec.model.options import Options
from relspec.solvers.numerics import workers
from relspec.solvers.numerics.accuracy import Floats


class PackedRun(NamedTuple):
    """All that a worker needs to repeat a run."""

    origin: Path | str
    """The model's file, or its text."""
    folder: Path
    files: tuple[tuple[Path, bytes], ...]
    settings: tuple[tuple[str, str], ...]
    options: Options


def packed(run: Run) -> PackedRun:
    """A run with the files that it has read."""
    program = run.program
    origin = program.origin or run.main.source.text
    return PackedRun(
        origin, program.folder, tuple(program.files.items()), tuple(run.settings.items()), run.session.options
    )


_own = threading.local()
"""A run changes as it is solved, so each thread of a worker has its own."""


def unpacked(packed_run: PackedRun) -> Run:
    """A worker's thread keeps its last run, and with it every diagram and state space that it has built."""
    if getattr(_own, "packed_run", None) != packed_run:
        origin = packed_run.origin if isinstance(packed_run.origin, Path) else Source("<text>", packed_run.origin)
        program = compile_program(origin, packed_run.folder, dict(packed_run.files))
        _own.run, _own.packed_run = Run(program, packed_run.options, dict(packed_run.settings)), packed_run
    run: Run = _own.run
    return run


def _sample(packed_run: PackedRun, name: str, position: int, levels: Floats) -> tuple[Floats, Method] | None:
    run = unpacked(packed_run)
    declaration = run.main.own[name]
    with deep_recursion(), run.session.tracing() as trace, run.session.quietly():
        node: Any = list(declaration.node.walk())[position]
        frame, expression = (
            run.frame(declaration),
            (node.arguments or [f.value for f in node.named if f.name.text == "e"])[0],
        )
        try:
            return Sampler(Call(frame, node, {}), Recipe(expression, frame)).apart(levels), Method(tuple(trace.methods))
        except Mistake:
            return None


def with_workers(run: Run) -> Run:
    """Let the run hand the samples of an `uncertainty` to workers."""
    run.session.map_samples = partial(_map_samples, run)
    return run


def _map_samples(run: Run, call: Call, pieces: Sequence[Floats]) -> Iterable[Floats] | None:
    """The samples of an `uncertainty` from the workers. None where there are none, or it rests on local names."""
    owner = call.frame.path[0]
    is_plain = call.frame.outer is None and call.frame.scenario is run.session.scenarios[-1]
    if (
        workers.mapper.get() is workers.serially
        or not is_plain
        or not isinstance(owner, Declaration)
        or owner is not run.main.own.get(owner.name)
    ):
        return None
    position = list(owner.node.walk()).index(call.node)
    work = partial(_sample, packed(run), owner.name, position)

    def results() -> Iterator[Floats]:
        for piece, found in zip(pieces, workers.shared_out(work, pieces), strict=True):
            if found is None:  # Doing it again here gives the mistake its place.
                yield Sampler(call, call.recipes.get(0) or call.recipes["e"]).apart(piece)
            else:
                run.session.trace.note(found[1])
                yield found[0]

    return results()
