"""How much work a report may spend on figures that the model did not ask for."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import thread_time

from relspec import limits
from relspec.language.frames import Session
from relspec.model.laws import Law
from relspec.model.options import Options
from relspec.model.structures import Comparison, Component, Connection, FirstFailure, Structure, in_order
from relspec.solvers.numerics import progress

_OPTIONS = Options(max_states=1_000, may_simulate=False)
_STEPS = 20_000
"""Of the evaluator, for one figure."""
_TURNS = 4_000
"""Of the solvers' loops, for one figure. Work is counted, so that every machine draws the same figures."""
_ALL_TURNS = 16_000
_LONG_TURNS = {"convolving": 400, "marching through time": _ALL_TURNS, "finding confidence bounds": _ALL_TURNS}
"""How many plain turns one of these counts as. The last two take seconds, and so are never begun."""
_SECONDS = 3.0
"""Of the processor, for all figures together: the last resort, where single turns are slow."""
_MOST_PARTS = 3_000
_MOST_SHARING_PARTS = 200
_MOST_COMPARED = 20
_MOST_RINGS = 20


class TooCostly(Exception):
    """A figure would take more than its share."""


class Allowance:
    """The work that is left for the figures of one report."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._deadline = thread_time() + _SECONDS
        self._turns, self._most_turns = 0, _ALL_TURNS

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Around the making of one figure, which is given up if it costs too much or fails in any way.

        It gets solvers of its own, so that one that is stopped half way is never asked again.
        """
        session = self._session
        steps, asked = session.steps, session.asked
        self._most_turns = min(self._turns + _TURNS, _ALL_TURNS)
        session.steps, session.asked = limits.STEPS - _STEPS, {}
        token = progress.display.set(self._working)
        try:
            with suppress(Exception), session.quietly(), session.under(_OPTIONS):
                yield
        finally:
            progress.display.reset(token)
            session.steps, session.asked = steps, asked

    def spend(self, turns: int = 1) -> None:
        """Count some turns, and raise `TooCostly` if they are too many."""
        if self._turns + turns > self._most_turns or thread_time() > self._deadline:
            raise TooCostly
        self._turns += turns

    @contextmanager
    def _working(self, label: str, total: float | None) -> Iterator[progress.Update]:
        turns = _LONG_TURNS.get(label, 1)
        self.spend(turns)
        yield lambda done: self.spend(turns)


def is_small(root: Structure | Law) -> bool:
    """False where a decision diagram may be large: it grows in a few long turns, which cannot be stopped."""
    if isinstance(root, Law):
        return not isinstance(root, FirstFailure) or is_small(root.structure)
    parts = in_order([root])
    if not all(is_small(part.life) for part in parts if isinstance(part, Component) and part.life):
        return False
    if any(isinstance(part, Comparison) and len(part.inputs) > _MOST_COMPARED for part in parts):
        return False
    networks = [part.network for part in parts if isinstance(part, Connection)]
    is_tree = not networks and sum(len(part.parts) for part in parts) < len(parts)
    rings = max((len(network.links) - len(network.nodes) for network in networks), default=0)
    return len(parts) <= (_MOST_PARTS if is_tree else _MOST_SHARING_PARTS) and rings <= _MOST_RINGS
