"""A comparison of a value of blocks, as a block of success logic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relspec import terms
from relspec.methods import Method
from relspec.solvers.bdd.logic import Chances, Diagram, Sensitivities
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.outcomes.convolution import BINARY, METHOD, Convolution
from relspec.solvers.outcomes.formulas import core_of, evaluated, undefined
from relspec.terms import Term


@dataclass(frozen=True)
class Threshold:
    """True while `holds` is, whose variable i tells whether input i works. Only `diagram` takes one that may fall."""

    holds: Term
    size: int

    @property
    def method(self) -> Method:
        """For a result that it goes into."""
        return METHOD

    def _solved(self, is_flat: bool) -> tuple[Convolution, Floats]:
        """That of its core, and whether it holds at each outcome of that."""
        holds = terms.rekeyed([self.holds], lambda at: (at, 0))[self.holds]
        core = core_of(holds)
        convolution = Convolution([core], [BINARY] * self.size, is_flat)
        verdicts = np.broadcast_to(evaluated(holds, {core: convolution.table}), convolution.table.shape)
        if np.isnan(verdicts).any():
            raise undefined()
        return convolution, (verdicts != 0).astype(float)

    @cached_property
    def _solution(self) -> tuple[Convolution, Floats]:
        return self._solved(is_flat=False)

    def _chunks(self, inputs: Chances) -> list[list[Floats]]:
        return self._solution[0].chunks(list(np.stack([inputs.fails, inputs.works], axis=1)))

    def chances(self, inputs: Chances) -> Chances:
        """The probabilities that it holds, and that it does not."""
        convolution, holds = self._solution
        sides = np.hstack([holds, 1 - holds]).T
        return Chances(*np.hstack([sides @ convolution.probabilities(chunk) for chunk in self._chunks(inputs)]))

    def sensitivities(self, inputs: Chances) -> Sensitivities:
        """The response to each input."""
        convolution, holds = self._solution

        def given_each(weights: Floats) -> Floats:
            """As (the input has failed or works, inputs, cases)."""
            found = [convolution.conditional_means(chunk, weights) for chunk in self._chunks(inputs)]
            return np.stack([np.hstack([means[at] for means in found]) for at in range(self.size)], axis=1)

        fails = given_each(1 - holds)
        birnbaum = fails[0] - fails[1]
        if (is_likely := fails[1] > 0.5).any():  # The difference keeps more digits on the rarer side.
            works = given_each(holds)
            birnbaum = np.where(is_likely, works[1] - works[0], birnbaum)
        return Sensitivities(np.maximum(birnbaum, 0.0), fails[1], fails[0])

    def diagram(self) -> Diagram:
        """Its function as a binary decision diagram: the rows of the convolution, merged where their futures agree."""
        convolution, holds = self._solved(is_flat=True)
        order = [source for source, _, _ in convolution.steps if isinstance(source, int)]
        nodes, count = holds.ravel().astype(np.int64), 2
        levels = [np.array([[-1, -1], [0, 1], [0, 1]])]
        for source, step in zip(reversed(order), reversed(convolution.steps), strict=True):
            low, high = nodes[step.following]
            nodes, tests = low.copy(), low != high
            pairs, which = np.unique(low[tests] * count + high[tests], return_inverse=True)
            nodes[tests] = count + which
            levels.append(np.array([np.full(len(pairs), source), *np.divmod(pairs, count)]))
            count += len(pairs)
        variable, low, high = np.hstack(levels).astype(np.int32)
        return Diagram(variable, low, high, int(nodes[0]), tuple(order))
