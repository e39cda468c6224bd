"""Seeded random models with order gates, triggers, shared spares, MGL factors, stocks, overhauls and phases."""

import random

from tests.random_models.dynamic_oracle import Model, Unit, down_at
from tests.random_models.generate import YEAR, Case
from tests.random_models.oracle import TooLarge


def _block(rng, leaves, depth):
    if not depth or rng.random() < 0.25:
        return rng.choice(leaves)
    kind = rng.choice(["vote", "vote", "pand", "por"])
    inputs = list(dict.fromkeys(_block(rng, leaves, depth - 1) for _ in range(3 if kind == "vote" else 2)))
    if len(inputs) == 1:
        return inputs[0]
    return (kind, *inputs) if kind != "vote" else (kind, rng.randint(1, len(inputs)), tuple(inputs))


def _leaves(block):
    if isinstance(block, int) or block[0] == "group":
        return [block]
    return [leaf for inner in (block[-1] if block[0] in ("vote", "phased") else block[1:]) for leaf in _leaves(inner)]


def _model(rng):
    count, is_repaired = rng.randint(3, 4), rng.random() < 0.6
    units = [
        Unit(1 / (YEAR * rng.choice([1, 3, 10])), 1 / rng.choice([8.0, 72.0]) * (is_repaired and rng.random() < 0.8))
        for _ in range(count)
    ]
    model, spared = Model(units), ()
    if rng.random() < 0.4:
        model.groups = rng.choice([[((0, 2), 1), ((1, 2), 1)], [((0, 1, 2), 2)], [((0, 1, 2), 1)]])
        spared = (0, 1, 2)
        units[:3] = [unit._replace(dormancy=rng.choice([0, 0.3, 1])) for unit in units[:3]]
    if rng.random() < 0.3:
        model.struck, model.mgl = (0, 1, 2), (0.1, 0.4)
        units[:3] = [unit._replace(rate=units[0].rate) for unit in units[:3]]
    for at, unit in enumerate(units):
        if at not in spared and rng.random() < 0.25:
            unit = unit._replace(tests=(YEAR / 2, rng.choice([1000.0 + at, YEAR / 2, 5000.0 + at])))
        if at < count - 1 and count - 1 not in spared and rng.random() < 0.15:
            unit = unit._replace(trigger=count - 1)
        if unit.repair and rng.random() < 0.1:
            unit = unit._replace(overhaul=(3001.0 + 700 * at, 1 / 48))
        units[at] = unit._replace(is_stocked=bool(unit.repair and not unit.tests and rng.random() < 0.25))
    for at in model.struck[1:]:  # Which of two units that fail together gets the last part is not compared.
        units[at] = units[at]._replace(is_stocked=False)
    model.stock = rng.randint(0, 1), 1 / 1000
    leaves = [("group", at) for at in range(len(model.groups))] + [at for at in range(count) if at not in spared]
    model.top = _block(rng, leaves, 2)
    if rng.random() < 0.25:
        model.top, model.ends = ("phased", (model.top, _block(rng, leaves, 1))), (2500.0,)
    mentioned = list(dict.fromkeys(leaf for leaf in _leaves(model.top) if not isinstance(leaf, int)))
    # A group binds only where it is mentioned, and the first mentioned is served first.
    return model if mentioned == leaves[: len(model.groups)] else _model(rng)


def _text(model):
    size, rate = model.stock
    lines = ["param wear = 2", f"let parts = stock(size = {size}, lead_time = exponential(rate = {rate} /h))"]
    for at, unit in enumerate(model.units):
        fields = [f"life = exponential(rate = {unit.rate} /h * wear)"]
        fields += [f"repair = exponential(rate = {unit.repair} /h)"] * bool(unit.repair)
        fields += ["proof_test = {} h; first_test = {} h".format(*unit.tests)] if unit.tests else []
        fields += [f"fails_with = u{unit.trigger}"] * (unit.trigger is not None) + ["spare = parts"] * unit.is_stocked
        if unit.overhaul:
            fields.append("overhaul_every = {} h; overhaul = exponential(rate = {} /h)".format(*unit.overhaul))
        lines.append(f"component u{at} {{ {'; '.join(fields)} }}")
    lines += [f"common cc {{ members = [u0, u1, u2]; mgl = {list(model.mgl)} }}"] * bool(model.mgl)

    def block(node):
        if isinstance(node, int):
            return f"u{node}"
        kind, *rest = node
        if kind == "group":
            members, running = model.groups[rest[0]]
            dormancy = [model.units[at].dormancy for at in members]
            return f"standby([{', '.join(map(block, members))}], running = {running}, dormancy = {dormancy})"
        if kind == "phased":
            return f"phased([{', '.join(map(block, rest[0]))}], {list(model.ends)} h)"
        if kind == "vote":
            return f"atleast({rest[0]}, [{', '.join(map(block, rest[1]))}])"
        return f"{kind}({', '.join(map(block, rest))})"

    return "\n".join([*lines, f"system s = {block(model.top)}", ""])


def dynamic(seed):
    """A model whose rates are constant, with its unavailability and unreliability at one time."""
    rng = random.Random(seed)
    while True:
        model, t = _model(rng), rng.choice([0.7, 1.3]) * YEAR
        try:
            values = {f"unavailability(s, {t} h)": down_at(model, t, False)}
            values[f"unreliability(s, {t} h)"] = down_at(model, t, True)
        except TooLarge:
            continue
        return Case(_text(model), values, {"with"})
