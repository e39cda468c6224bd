"""The routes to the law of a value of blocks. They differ in how they treat blocks that depend on each other."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Literal

import numpy as np

from relspec import terms
from relspec.lowering.structures import clusters, ties_of, unwrapped
from relspec.model.structures import Comparison, Negation, Structure
from relspec.planning.availability import modules_of
from relspec.planning.diagrams import decomposed
from relspec.planning.planner import Planner
from relspec.planning.questions import JointStates, Outcomes, UpOrDown
from relspec.solvers.availability.interface import Availability

if TYPE_CHECKING:
    from relspec.solvers.outcomes.law import ValueLaw

_MOST_ENUMERATED = 8
"""Dependent blocks up to which each of their joint outcomes is asked about."""
Way = Literal["opened", "enumerated", "joint"]


def groups_of(question: Outcomes) -> list[list[Structure]]:
    """Its blocks, in groups that are independent of each other."""
    return clusters(question.blocks, [ties_of(block) for block in question.blocks])


def convolution(planner: Planner, question: Outcomes) -> "ValueLaw":
    """Blocks that share units or causes are opened down to independent parts. A large dependent group is a process."""
    from relspec.lowering.values import bundle

    def way(group: list[Structure]) -> Way:
        return "joint" if decomposed(planner, bundle(group), "instant").is_one_part else "opened"

    return _law(planner, question, groups_of(question), way)


def too_many_shared(planner: Planner, question: Outcomes) -> str | None:
    """The obstacle to `by_diagrams`."""
    largest = max(map(len, groups_of(question)))
    if largest == 1 and not planner.options.second_route:
        return "its blocks share nothing"
    return f"more than {_MOST_ENUMERATED} of its blocks share parts" if largest > _MOST_ENUMERATED else None


def by_diagrams(planner: Planner, question: Outcomes) -> "ValueLaw":
    """Each joint outcome of blocks that share parts is a structure, however large those blocks are."""
    return _law(planner, question, groups_of(question), lambda group: "enumerated")


def no_calendar(planner: Planner, question: Outcomes) -> str | None:
    """The obstacle to `joint_states`."""
    return None if question.long_run and len(groups_of(question)) > 1 else "its parts are independent at every instant"


def joint_states(planner: Planner, question: Outcomes) -> "ValueLaw":
    """Parts that keep to one calendar, and cannot each give their course within a period, are one process."""
    groups = groups_of(question)
    solvers = [[planner.availability(UpOrDown(block, True)) for block in group] for group in groups]
    cycles = [any(solver.period or solver.may_cycle() for solver in own) for own in solvers]
    together = [block for group, is_in in zip(groups, cycles, strict=True) if is_in for block in group]
    others = [group for group, is_in in zip(groups, cycles, strict=True) if not is_in]
    return _law(planner, question, [together, *others] if together else others, lambda group: "joint")


def _comparison(root: Structure) -> tuple[Structure, bool]:
    """What is inside a `not`, and whether there is one."""
    return (unwrapped(root.inner), True) if isinstance(root, Negation) else (root, False)


def not_a_limit(planner: Planner, question: UpOrDown) -> str | None:
    """The obstacle to `limit`."""
    root = _comparison(question.structure)[0]
    if not isinstance(root, Comparison):
        return "it is not a comparison of a value"
    return None if len(clusters(root.inputs, list(map(ties_of, root.inputs)))) > 1 else "it has no independent parts"


def limit(planner: Planner, question: UpOrDown) -> Availability:
    """A comparison with a group that is too large for the logic of `independent_modules`."""
    from relspec.solvers.outcomes.law import Holding

    root, is_negated = _comparison(question.structure)
    assert isinstance(root, Comparison)
    blocks = tuple(dict.fromkeys(root.inputs))
    holds = terms.rekeyed([root.holds], lambda at: blocks.index(root.inputs[at]))[root.holds]
    value = Outcomes(terms.negation(holds) if is_negated else holds, blocks, question.long_run, may_simulate=False)
    return Holding(convolution(planner, value))


def _law(
    planner: Planner, question: Outcomes, groups: list[list[Structure]], way: Callable[[list[Structure]], Way]
) -> "ValueLaw":
    from relspec.lowering.values import bundle, bundled_terms, by_columns, only_in
    from relspec.solvers.outcomes.convolution import Convolution
    from relspec.solvers.outcomes.formulas import substituted
    from relspec.solvers.outcomes.law import ValueLaw
    from relspec.solvers.outcomes.parts import Enumerated, Joint, Lone, Opened, Part

    planner.one_case()
    long_run, source = question.long_run, 0
    up_or_down = partial(UpOrDown, long_run=long_run, may_simulate=question.may_simulate)
    parts: dict[int, Part] = {}
    joint: dict[int, list[Structure]] = {}
    works: dict[Structure, terms.Term] = {}
    for group in groups:
        own = [terms.variable((source, at)) for at in range(len(group))]
        if len(group) == 1:
            parts[source] = Lone(planner.availability(up_or_down(group[0])))
        elif way(group) == "enumerated":
            table = np.array(list(product((0.0, 1.0), repeat=len(group))))
            solvers = [planner.availability(up_or_down(only_in(group, row))) for row in table]
            parts[source] = Enumerated(table, solvers)
        elif way(group) == "opened":
            opened = decomposed(planner, bundle(group), "instant")
            parts[source] = Opened(modules_of(planner, opened, up_or_down(opened.root)))
            own = bundled_terms(opened.logic, [terms.variable((source + at, 0)) for at in range(opened.inputs)])
        else:
            joint[source] = group
        works.update(zip(group, own, strict=True))
        source += len(parts[source].tables) if source in parts else 1
    value = substituted(question.value, {terms.variable(at): works[b] for at, b in enumerate(question.blocks)})
    columns: dict[int, list[terms.Term]] = {source: [] for source in joint}
    value = by_columns(value, columns) if joint else value
    for source, group in joint.items():
        of_members = terms.rekeyed(columns[source], lambda key: key[1])
        process = planner.process(JointStates(tuple(group), long_run, question.may_simulate))
        parts[source] = Joint(process, [of_members[column] for column in columns[source]], len(group))
    ordered = [parts[source] for source in sorted(parts)]
    tables = [table for part in ordered for table in part.tables]
    shape = value, tuple(table.tobytes() for table in tables)
    return ValueLaw(planner.cached("convolutions", shape, lambda: Convolution([value], tables), most=8), ordered)
