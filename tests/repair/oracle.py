"""Repair of exponential units, written out unit by unit straight from the rules of the language."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm


@dataclass
class Plant:
    """`k` of the units are needed; or with `dormancy`, the first `spares` form a standby group that counts as one."""

    units: list  # (failure rate, wait rate or None, repair rate)
    k: int
    crews: int
    queue: str = "fifo"
    stop: bool = False
    spares: int = 0
    dormancy: float = 0.0
    switch: float = 1.0
    beta: float = 0.0  # strikes the last two units, which share a life

    def text(self):
        lines = []
        for at, (life, wait, repair) in enumerate(self.units):
            waiting = f"; wait = exponential(rate = {wait})" if wait else ""
            laws = f"life = exponential(rate = {life}){waiting}; repair = exponential(rate = {repair})"
            lines.append(f"component u{at} {{ {laws} }}")
        names = [f"u{at}" for at in range(len(self.units))]
        if self.beta:
            lines.append(f"common shock {{ members = [{', '.join(names[-2:])}]; beta = {self.beta} }}")
        if self.spares:
            group = f"standby([{', '.join(names[: self.spares])}], dormancy = {self.dormancy}, switch = {self.switch})"
            names[: self.spares] = [group]
        options = f'crews = {self.crews}, queue = "{self.queue}", stop_when_down = {str(self.stop).lower()}'
        return "\n".join([*lines, f"system s = repairable(atleast({self.k}, [{', '.join(names)}]), {options})", ""])

    def is_up(self, state):
        waiting, line, _ = state
        works = [at not in waiting and at not in line for at in range(len(self.units))]
        return any(works[: self.spares]) + sum(works[self.spares :]) >= self.k

    def _failed(self, state, unit):
        waiting, line, running = state
        return (waiting | {unit}, line, running) if self.units[unit][1] else (waiting, (*line, unit), running)

    def _switched(self, state):
        waiting, line, running = state
        able = [at for at in range(self.spares) if at not in waiting and at not in line]
        if running in able or running is None or not able:
            yield 1.0, (waiting, line, running if running in able else next(iter(able), None))
            return
        yield self.switch, (waiting, line, able[0])
        if self.switch < 1:
            for chance, after in self._switched(self._failed(state, able[0])):
                yield (1 - self.switch) * chance, after

    def _moves(self, state):
        waiting, line, running = state
        working = [at for at in range(len(self.units)) if at not in waiting and at not in line]
        struck = [at for at in range(len(self.units))[-2:] if self.beta]
        if self.is_up(state) or not self.stop:
            for at in working:
                pace = self.dormancy if at < self.spares and at != running else 1
                yield self.units[at][0] * pace * (1 - self.beta * (at in struck)), self._failed(state, at)
            after = state
            for at in (at for at in struck if at in working):
                after = self._failed(after, at)
            yield self.beta * self.units[-1][0], after
        for at in waiting:
            yield self.units[at][1], (waiting - {at}, (*line, at), running)
        for at in (sorted(line) if self.queue == "priority" else line)[: self.crews]:
            yield self.units[at][2], (waiting, tuple(other for other in line if other != at), running)

    def solve(self, t):
        """Long-run unavailability and failure frequency, unavailability and unreliability at t, and MTTF."""
        states = [(frozenset(), (), 0 if self.spares else None)]
        numbers, arcs = {states[0]: 0}, []
        for state in states:
            for rate, moved in self._moves(state):
                for chance, after in self._switched(moved) if rate else ():
                    if numbers.setdefault(after, len(states)) == len(states):
                        states.append(after)
                    arcs.append((numbers[state], numbers[after], rate * chance))
        q = np.zeros((len(states), len(states)))
        for source, target, rate in arcs:
            q[source, target] += rate
            q[source, source] -= rate
        up = np.array([self.is_up(state) for state in states])
        shares = np.linalg.solve(np.vstack([q.T[1:], np.ones(len(q))]), np.eye(len(q))[-1])
        inner = q[up][:, up]
        return [
            shares[~up].sum(),
            shares[up] @ q[up][:, ~up].sum(axis=1),
            expm(q * t)[0, ~up].sum(),
            1 - expm(inner * t)[0].sum(),
            np.linalg.solve(-inner, np.ones(up.sum()))[0],
        ]
