"""The algorithm behind `std.tolerance`: how often a violated tolerance fails the system, by conditional sampling."""

from collections.abc import Callable
from typing import Annotated, Any, cast

import numpy as np

from relspec import limits, terms
from relspec.diagnostics import Limit, Mistake
from relspec.language import kinds
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Count, Formula, Items, Placed, PositiveCount
from relspec.language.symbolic import condition_term, is_condition
from relspec.language.values import Owner, Quantity, Record, Symbolic, Value, describe, known, quantity, simplest
from relspec.library.answers import answer, needs_solving
from relspec.model.base import NotBatchable
from relspec.model.laws import Law
from relspec.model.states import Variable
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.progress import working

_MOST_CALLS = 300_000
_CHECKED_CALLS = 8

AnyLaw = Annotated[Law, kinds.Kind(kinds.instance(Law, "a law", "write one such as `normal(10 V, 0.2 V)`"))]


@builtin("tolerance._limit", exact=True)
def _limit(call: Call, law: AnyLaw, limit: Amount, name: kinds.Text) -> Value:
    """`_limit(law, limit, name)`

    A value exactly on a lower limit is within it, which matters where the law has an atom there.
    """
    value = kinds.in_dimension(limit, law.dimension, f"`{name}`")
    value = np.nextafter(value, -np.inf) if name == "at_least" else value
    return simplest(Quantity(float(value), law.dimension, limit.error, limit.unit))


@builtin("tolerance._check_characteristics", exact=True)
def _check_characteristics(call: Call, characteristics: Placed) -> Value:
    """`_check_characteristics(characteristics)`"""

    def check(given: kinds.Argument) -> None:
        if not (isinstance(given.value, Record) and {"violation", "copies"} <= given.value.members.keys()):
            raise given.wrong("a characteristic", "make one with `tolerance.characteristic(law, at_most = ...)`")

    if not kinds.list_of(check).convert(characteristics):
        raise characteristics.wrong("a list of characteristics", "check the list's range or its `if`", "empty")
    return True


@builtin("tolerance._has_law", exact=True)
def _has_law(call: Call, characteristic: kinds.Anything) -> Value:
    """`_has_law(characteristic)`"""
    return "law" in known(characteristic, Record).members


class _Condition:
    """The user's failure condition on columns of values: as one term if it can be, and otherwise row by row."""

    def __init__(self, call: Call, fails: Formula, laws: list[Law]) -> None:
        self.call, self.fails, self.laws = call, fails, laws
        self.compiled = self._compiled()

    def _apply(self, values: list[Value]) -> Value:
        takes_list = len(self.fails.parameter_names) == 1 and len(values) > 1
        found = self.call.apply(self.fails, *([values] if takes_list else values))
        if not is_condition(found):
            message = f"`fails` must give true or false, but gives {describe(found)}"
            raise Mistake("not-a-condition", message, "write a comparison, as in `(a, b) => a + b < 13`")
        return found

    def _compiled(self) -> Callable[..., list[Floats]] | None:
        from relspec.solvers.state_space import compile_arrays

        # With so wide a range, nothing tries to go through a variable's values one by one.
        owner = Owner([Variable(name="value", low=0, high=2**40)] * len(self.laws))
        keys = [(owner, at) for at in range(len(self.laws))]
        # Half of a whole number is not taken for a whole number.
        values = [terms.term("multiply", terms.constant(0.5), terms.variable(key)) for key in keys]
        try:
            found = self._apply([Symbolic(value, law.dimension) for value, law in zip(values, self.laws, strict=True)])
        except (Mistake, NotBatchable):
            return None
        return compile_arrays([condition_term(found)], keys)

    def _row(self, row: list[float]) -> bool:
        steps, pairs = self.call.session.steps, zip(row, self.laws, strict=True)
        found = self._apply([simplest(Quantity(x, law.dimension, unit=law.temperature_scale)) for x, law in pairs])
        self.call.session.steps = steps
        return bool(found)

    def __call__(self, columns: Floats) -> Any:
        if self.compiled:
            found = self.compiled(list(2 * columns), 0.0)[0]
            # A row that is undefined is refused here, in the words of the model.
            tried = [*range(_CHECKED_CALLS), *np.flatnonzero(np.isnan(found))[:1]]
            if all(self._row(columns[:, at].tolist()) == found[at] for at in tried):
                return found != 0
        if columns.shape[1] * (2 * len(self.laws) + 1) > _MOST_CALLS:
            message = "this failure condition takes one sample at a time, which is too slow for so many"
            hint = (
                f"write it in plain arithmetic, or set `samples = {_MOST_CALLS // (2 * len(self.laws) + 1)}` or fewer"
            )
            raise Limit("slow-condition", message, hint)
        found = np.empty(columns.shape[1], bool)
        with working("trying the failure condition", len(found)) as update:
            for at, row in enumerate(columns.T.tolist()):
                found[at] = self._row(row)
                update(at)
        return found


@builtin("tolerance._sampled_weights")
def _sampled_weights(call: Call, characteristics: Items, fails: Formula, samples: PositiveCount, seed: Count) -> Value:
    """`_sampled_weights(characteristics, fails, samples, seed)`"""
    from relspec.library.answers import lifetime_of
    from relspec.solvers.monte_carlo.tolerances import Tolerance, significance

    if not 100 <= samples <= limits.SAMPLES:
        raise Limit("samples", f"the number of samples must be from 100 to {limits.SAMPLES:,}", "100000 is usual")
    needs_solving(call)
    members = [known(characteristic, Record).members for characteristic in characteristics]
    tolerances = [
        Tolerance(
            lifetime_of(call.session, cast(Law, own["law"])),
            *(float(quantity(own[side]).value) for side in ("below", "above")),
        )
        for own in members
    ]
    with call.session.quietly():
        found = significance(
            tolerances, _Condition(call, fails, [cast(Law, own["law"]) for own in members]), samples, seed
        )
    return Record(
        {
            "weights": [answer(call, weight) if weight else None for weight in found.weights],
            "nominal_failure": answer(call, found.nominal),
            "joint_failure": answer(call, found.overall),
        }
    )
