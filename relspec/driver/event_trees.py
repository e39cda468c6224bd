"""Takes a declaration that stands for an event tree, and gives its paths."""

import math
from typing import TypeGuard

from relspec.driver.compiler import Run
from relspec.formats.openpsa.tree_writer import Path, Step, paths_to
from relspec.formats.openpsa.writer import inexpressible
from relspec.language import conditions
from relspec.language.blocks import blocks_in, over_blocks
from relspec.language.dependencies import mentions
from relspec.language.expressions import evaluate
from relspec.language.program import Declaration
from relspec.language.values import Cases, Value, is_number, quantity
from relspec.model.structures import Negation, Structure, is_fault
from relspec.syntax import tree


def _is_call(node: object, name: str) -> TypeGuard[tree.Call]:
    """Of the built-in of this name."""
    if not (isinstance(node, tree.Call) and isinstance(node.callee, tree.Name) and node.callee.text == name):
        return False
    return not any(isinstance(meaning, Declaration) and meaning.is_function for meaning in node.callee.meanings)


def _columns(declaration: Declaration) -> dict[str, tree.Expression]:
    body = declaration.node.body
    return {field.name.text: field.value for field in body.named} if _is_call(body, "table") else {}


def is_sequence_table(declaration: Declaration) -> bool:
    """Whether it is written as `table(sequence = ..., probability = ...)`, as an initiating event is."""
    return _columns(declaration).keys() == {"sequence", "probability"}


def paths_of_table(run: Run, declaration: Declaration) -> list[Path]:
    """Its sequences are the faults whose `probabilities` it holds, or else fixed numbers."""
    columns, frame = _columns(declaration), run.frame(declaration)._replace(module=declaration.module)
    chances, names = columns["probability"], evaluate(columns["sequence"], frame)
    if _is_call(chances, "probabilities") and chances.arguments:
        faults = evaluate(chances.arguments[0], frame)
        if (pairs := _paired(names, faults)) and all(isinstance(x, Structure) and is_fault(x) for _, x in pairs):
            return [path for name, x in pairs if isinstance(x, Structure) for path in paths_to(name, x)]
    elif _is_arithmetic(chances):
        pairs = _paired(names, evaluate(chances, frame))
        if pairs and all(is_number(x) and not quantity(x).dimension for _, x in pairs):
            return [Path(name, (), float(quantity(x).value)) for name, x in pairs]
    hint = "give it distinct names, and either `probabilities([...])` of faults or numbers that need no time"
    raise inexpressible(f"the sequences of `{declaration.name}`", hint)


def paths_of_ifs(ending: Cases, name: str) -> list[Path]:
    """Each `if` of a nest is a fork, and each text that it ends in a sequence."""
    selector = over_blocks(ending.selector, name)
    structures = conditions.Structures(name, conditions.groups_among(blocks_in(selector)))

    def paths(branch: conditions.Tree | None, steps: tuple[Step, ...]) -> list[Path]:
        if isinstance(branch, conditions.Fork):
            block = structures.of(branch.test)
            then = Step(block.inner, True) if isinstance(block, Negation) else Step(block, False)
            otherwise = Step(then.part, not then.has_failed)
            return paths(branch.then, (*steps, then)) + paths(branch.otherwise, (*steps, otherwise))
        if branch is None or math.isnan(branch) or not isinstance(sequence := ending.values[int(branch)], str):
            raise inexpressible(
                f"`{name}` as an event tree", "write it as a nest of `if`s, each branch ending in a text"
            )
        return [Path(sequence, steps)]

    return paths(conditions.tree_of(selector), ())


def _paired(names: Value, items: Value) -> list[tuple[str, Value]]:
    texts = [name for name in names if isinstance(name, str)] if isinstance(names, list) else []
    if isinstance(items, list) and len(set(texts)) == len(texts) == len(items):
        return list(zip(texts, items, strict=True))
    return []


def _is_arithmetic(node: tree.Expression) -> bool:
    """Whether it rests on no block and no function of the model's own, which a bare number would hide."""
    pending, seen = [node], set[Declaration]()
    while pending:
        found = mentions(pending.pop())
        for used in {*found.declarations, *found.possible} - seen:
            seen.add(used)
            if not used.module.source.library:
                if used.keyword not in ("let", "param", "unit") or used.is_function:
                    return False
                pending += [used.node.body] if isinstance(used.node.body, tree.Expression) else []
    return True
