"""A run packed up whole, so that a worker without our disk can take a share of it."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from relspec.diagnostics import Mistake, Source
from relspec.driver.compiler import Run, compile_program, roomy
from relspec.language.frames import Call, Options, Recipe, Trace
from relspec.language.program import Declaration
from relspec.library.uncertainty import Sampler
from relspec.solvers import workers
from relspec.solvers.accuracy import Floats


class Parcel(NamedTuple):
    origin: Path | str
    """The model's file, or its text."""
    folder: Path
    files: tuple[tuple[Path, bytes], ...]
    settings: tuple[tuple[str, str], ...]
    options: Options


def packed(run: Run) -> Parcel:
    program = run.program
    origin = program.origin or run.main.source.text
    return Parcel(
        origin, program.folder, tuple(program.files.items()), tuple(run.settings.items()), run.session.options
    )


_own = threading.local()
"""A run changes as it is solved, so each thread of a worker has its own."""


def unpacked(parcel: Parcel) -> Run:
    """A worker's thread keeps its last run, and with it every diagram and state space that it has built."""
    if getattr(_own, "parcel", None) != parcel:
        origin = parcel.origin if isinstance(parcel.origin, Path) else Source("<text>", parcel.origin)
        program = compile_program(origin, parcel.folder, dict(parcel.files))
        _own.run, _own.parcel = Run(program, parcel.options, dict(parcel.settings)), parcel
    run: Run = _own.run
    return run


def _sample(parcel: Parcel, name: str, position: int, levels: Floats) -> tuple[Floats, list[str]] | None:
    run = unpacked(parcel)
    declaration = run.main.own[name]
    with roomy(), run.session.tracing() as trace, run.session.quietly():
        node: Any = list(declaration.node.walk())[position]
        frame, expression = (
            run.frame(declaration),
            (node.arguments or [f.value for f in node.named if f.name.text == "e"])[0],
        )
        try:
            return Sampler(Call(frame, node, {}), Recipe(expression, frame)).apart(levels), list(trace.methods)
        except Mistake:
            return None


def with_workers(run: Run) -> Run:
    run.session.farm = partial(_farm, run)
    return run


def _farm(run: Run, call: Call, pieces: Sequence[Floats]) -> Iterable[Floats] | None:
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
                run.session.trace.absorb(Trace(dict.fromkeys(found[1])))
                yield found[0]

    return results()
