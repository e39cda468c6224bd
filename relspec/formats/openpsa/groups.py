"""Takes an Open-PSA common-cause group, and writes its members and their causes."""

from itertools import combinations
from math import comb, isclose

from relspec.diagnostics import Mistake
from relspec.formats.elements import Element
from relspec.formats.openpsa.definitions import Definition
from relspec.formats.openpsa.schema import count_in, number_in
from relspec.formats.openpsa.script import Script

_FIELDS = {"beta-factor": "beta", "MGL": "mgl", "alpha-factor": "alpha"}
_MOST_CAUSES = 4096


def write_group(script: Script, group: Definition) -> None:
    """The members get no `life`: a `common` would split its hazard, and the format splits the probability."""
    members, kind = script.model.members[group], group.element.get("model")
    laws = [part.children[0] for part in group.body if part.tag == "distribution"]
    factors = [inner for part in group.body for inner in part.within() if inner.tag == "factor"]
    is_beta = kind == "beta-factor"
    if len(members) < 2 or len(laws) != 1 or not factors or (is_beta and len(factors) > 1):
        message = f"{group} needs two or more members, one `<distribution>` and {'one' if is_beta else 'a'} `<factor>`"
        raise Mistake("bad-group", message, "check what stands between its tags", group.element.span)
    for factor in factors:
        if script.expressions.is_timed(factor):
            message = "a common-cause factor that depends on the mission time is not supported"
            raise Mistake("unsupported", message, "give it a fixed value", factor.span)
    if is_beta:
        value = _beta(script, factors[0], len(members))
    else:
        first = 2 if kind == "MGL" else 1
        shares = [script.expressions.operand(factor.children[0]) for factor in _by_level(factors, first, len(members))]
        if kind == "phi-factor":
            _write_causes(script, group, laws[0], shares)
            return
        value = f"[{', '.join(shares + ['0'] * (len(members) + 1 - first - len(shares)))}]"
        if kind == "alpha-factor" and not _add_up_to_one(script, group, factors):
            value = f"openpsa.alpha_factors({value})"
    chance = script.expressions.chance(laws[0])
    for member in members:
        script.write(f"component {script.names[member]} {{ {chance} }}", member.element)
    listing = ", ".join(script.names[member] for member in members)
    script.write(f"common {script.names[group]} {{ members = [{listing}]; {_FIELDS[kind]} = {value} }}", group.element)


def _beta(script: Script, factor: Element, size: int) -> str:
    if "level" in factor.attributes and count_in(factor, "level") not in (2, size):
        message = f"a beta factor strikes all {size} members, but its level is {factor.get('level')}"
        raise Mistake("bad-group", message, "remove the `level`", factor.span)
    return script.expressions.number(factor.children[0])


def _add_up_to_one(script: Script, group: Definition, factors: list[Element]) -> bool:
    """Whether alpha factors are sure to. Only their ratios enter the formula, so others are scaled."""
    values = [factor.children[0] for factor in factors]
    if any(value.tag not in ("float", "int") for value in values):
        return False
    if abs((total := sum(map(number_in, values))) - 1) > 0.01:
        message = f"the alpha factors of {group} add up to {total:.6g}, and are scaled to 1"
        script.warn("alpha-factors", message, "check them", group.element)
    return isclose(total, 1)


def _by_level(factors: list[Element], first: int, size: int) -> list[Element]:
    """From level `first` up, without a gap. A factor without a level follows the one before it."""
    found: dict[int, Element] = {}
    level, last = first - 1, min(size, first + len(factors) - 1)
    for factor in factors:
        level = count_in(factor, "level") if "level" in factor.attributes else level + 1
        if level in found or not first <= level <= last:
            message = f"this factor has level {level}, but each level from {first} to {last} takes one factor"
            raise Mistake("bad-group", message, "check the levels, and the number of members", factor.span)
        found[level] = factor
    return [found[level] for level in sorted(found)]


def _write_causes(script: Script, group: Definition, law: Element, shares: list[str]) -> None:
    """Phi factors: every subset of k members has an event, with the k-th factor times the group's probability."""
    members, name, element = script.model.members[group], script.names[group], group.element
    if sum(comb(len(members), level + 1) for level in range(len(shares))) > _MOST_CAUSES:
        message = f"{group} has more than {_MOST_CAUSES:,} common causes"
        raise Mistake("unsupported", message, "leave out its highest levels, or split it", element.span)
    script.write(f"let {name} = openpsa.phi_factors([{', '.join(shares)}])", element)
    field = "unavailability = t =>" if script.expressions.is_timed(law) else "unreliability ="
    total = script.expressions.operand(law)
    causes: dict[Definition, list[str]] = {member: [] for member in members}
    for level in range(1, len(shares) + 1):
        for struck in combinations(members, level):
            cause = script.namer.new("_".join([name, *(member.name for member in struck)]))
            script.write(f"component {cause} {{ {field} {name}[{level}] * {total} }}", element, [])
            for member in struck:
                causes[member].append(cause)
    for member, own in causes.items():
        script.write(f"fault {script.names[member]} = {' or '.join(own)}", member.element)
