"""Takes a value of blocks, and gives it over the independent parts that its blocks are made of."""

from collections.abc import Mapping, Sequence

from relspec import terms
from relspec.lowering.structures import dimension_of
from relspec.model.structures import Gate, Negation, Structure
from relspec.solvers.bdd.logic import Logic
from relspec.solvers.outcomes.convolution import flattened_sums, supports_of
from relspec.solvers.outcomes.formulas import substituted
from relspec.solvers.outcomes.threshold import Threshold
from relspec.terms import Term


def bundle(blocks: Sequence[Structure]) -> Gate:
    """A gate that lists the blocks. Its last input is a constant, so that it is never taken for one dependent leaf."""
    return Gate(k=1, inputs=(*blocks, Gate(k=0, inputs=(), dimension=None)), dimension=dimension_of(blocks))


def only_in(blocks: Sequence[Structure], outcome: Sequence[float]) -> Gate:
    """The structure that works while exactly those of the blocks do whose outcome is 1."""
    sides = [b if works else Negation(inner=b, dimension=b.dimension) for b, works in zip(blocks, outcome, strict=True)]
    return Gate(k=len(sides), inputs=tuple(sides), dimension=dimension_of(blocks))


def bundled_terms(logic: Logic, leaves: Sequence[Term]) -> list[Term]:
    """For the logic of a `bundle`, whether each of its blocks works."""
    nodes = list(leaves)
    for gate in logic.gates:
        inputs = [nodes[node] for node in gate.inputs]
        if isinstance(gate.block, Threshold):
            nodes.append(substituted(gate.block.holds, {terms.variable(at): own for at, own in enumerate(inputs)}))
        elif gate.block is not None:
            nodes.append(gate.block.diagram().folded(inputs, terms.choose, terms.FALSE, terms.TRUE))
        elif gate.kind == "not":
            nodes.append(terms.negation(inputs[0]))
        elif inputs and gate.k in (1, len(inputs)):
            nodes.append(terms.term("max" if gate.k == 1 else "min", *inputs))
        else:
            nodes.append(terms.term("<=", terms.constant(gate.k), terms.joined("add", inputs)))
    return [nodes[node] for node in logic.gates[logic.top - logic.leaves].inputs[:-1]]


def by_columns(root: Term, columns: Mapping[int, list[Term]]) -> Term:
    """Exchange each largest part that depends on one of the sources in `columns` alone for a new column of that source.

    The parts are added to `columns`. Within a sum, all that depend on one source are one part.
    """
    root = flattened_sums(root)
    supports, sources = supports_of([root]), {1 << source: source for source in columns}
    new: dict[Term, Term] = {}

    def column(source: int, part: Term) -> Term:
        if part not in columns[source]:
            columns[source].append(part)
        return terms.variable((source, columns[source].index(part)))

    def exchanged(node: Term) -> Term:
        if node not in new and supports[node] in sources:
            new[node] = column(sources[supports[node]], node)
        elif node not in new:
            groups: dict[int, list[Term]] = {}
            operands = []
            for part in node.operands:
                if node.op == "add" and supports[part] in sources:
                    groups.setdefault(sources[supports[part]], []).append(part)
                else:
                    operands.append(exchanged(part))
            operands += [column(source, terms.joined("add", group)) for source, group in groups.items()]
            new[node] = terms.term(node.op, *operands, payload=node.payload)
        return new[node]

    return exchanged(root)
