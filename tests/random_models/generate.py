"""Seeded random models that cross several features, each as text and with the oracle's values."""

import random
from typing import NamedTuple

import numpy as np

from tests.random_models import oracle
from tests.random_models.oracle import Ageing, Plant, Unit

YEAR = 8760.0


class Case(NamedTuple):
    text: str
    """Declares `s`, and a param `wear` that is 1 for the values here."""
    values: dict
    features: set


def _law(rng, mean, general):
    kind = rng.random()
    if kind < general:
        return (0.5, 2, 0.75 * mean), (0.5, rng.choice([1, 2]), 1.25 * mean)
    return ((1, 2 if kind < general + 0.15 else 1, mean),)


def _law_text(law, factor=""):
    branches = [
        f"gamma(shape = {stages}, scale = {mean / stages} h{factor})"
        if stages > 1
        else f"exponential(mean = {mean} h{factor})"
        for _, stages, mean in law
    ]
    return branches[0] if len(law) == 1 else f"mixture([{', '.join(branches)}], {[weight for weight, _, _ in law]})"


def _unit(rng, general):
    repair = _law(rng, rng.choice([4.0, 8.0, 24.0, 72.0]), general) if rng.random() < 0.8 else None
    wait = _law(rng, rng.choice([2.0, 12.0]), 0) if repair and rng.random() < 0.15 else None
    test = rng.choice([YEAR / 4, YEAR]) if rng.random() < 0.3 else None
    return Unit(_law(rng, YEAR * rng.choice([2, 5, 20, 60]), general / 2), repair, wait, test)


def _plant(rng, general):
    kinds = [_unit(rng, general) for _ in range(rng.randint(1, 3))]
    units = [rng.choice(kinds) for _ in range(rng.randint(2, 4))]
    inside, spares = len(units), rng.choice([0, 0, rng.randint(2, len(units))])
    units[:spares] = [unit._replace(test=None) for unit in units[:spares]]
    plant = Plant(units, inside, k=rng.randint(1, max(1, inside - max(spares - 1, 0) - rng.randint(0, 1))))
    plant.spares, plant.dormancy, plant.switch = spares, rng.choice([0, 0, 0.3]), rng.choice([1, 1, 0.98])
    if rng.random() < 0.4:
        plant.beta, plant.struck = rng.choice([0.02, 0.1]), tuple(range(rng.randint(0, inside - 2), inside))
        life = ((1, 1, units[-1].life[0][2]),)
        units[plant.struck[0] :] = [unit._replace(life=life) for unit in units[plant.struck[0] :]]
    if rng.random() < 0.5:
        plant.crews, plant.queue, plant.stop = rng.randint(1, 2), rng.choice(["fifo", "priority"]), rng.random() < 0.2
    if rng.random() < 0.25:
        units.append(Unit(_law(rng, YEAR * 10, 0), _law(rng, 12.0, general)))
        plant.backed_up = rng.random() < 0.5
    return plant


def _features(plant):
    laws = [law for unit in plant.units for law in unit[:3] if law]
    present = {
        "laws": any(len(law) > 1 or law[0][1] > 1 for law in laws),
        "repair": any(unit.repair for unit in plant.units),
        "tests": any(unit.test for unit in plant.units),
        "common": plant.beta,
        "standby": plant.spares,
        "crews": plant.crews < plant.inside,
        "graph": len(plant.units) > plant.inside,
    }
    return {name for name, found in present.items() if found}


def _plant_text(plant):
    lines = ["param wear = 2"]
    for at, unit in enumerate(plant.units[: plant.inside]):
        fields = [f"life = {_law_text(unit.life, ' / wear')}"]
        fields += [f"{name} = {_law_text(law)}" for name, law in (("repair", unit.repair), ("wait", unit.wait)) if law]
        fields += [f"proof_test = {unit.test} h"] if unit.test else []
        lines.append(f"component u{at} {{ {'; '.join(fields)} }}")
    names = [f"u{at}" for at in range(plant.inside)]
    if plant.beta:
        lines.append(f"common cc {{ members = [{', '.join(names[plant.struck[0] :])}]; beta = {plant.beta} / wear }}")
    if plant.spares:
        options = f"dormancy = {plant.dormancy}, switch = {plant.switch}"
        names[: plant.spares] = [f"standby([{', '.join(names[: plant.spares])}], {options})"]
    system = f"atleast({plant.k}, [{', '.join(names)}])"
    if plant.crews < 99:
        options = f'crews = {plant.crews}, queue = "{plant.queue}", stop_when_down = {str(plant.stop).lower()}'
        system = f"repairable({system}, {options})"
    for unit in plant.units[plant.inside :]:
        arrows = f"ok -> out after {_law_text(unit.life)}; out -> ok after {_law_text(unit.repair)}"
        lines.append(f"states feed {{ start ok; {arrows}; down out }}")
        system += " or feed" if plant.backed_up else " and feed"
    return "\n".join([*lines, f"system s = {system}", ""])


def repaired(seed, general=0.3):
    """A plant with at least three features. `general` is the share of durations that relspec cannot take for rates."""
    rng = random.Random(seed)
    while True:
        plant, t = _plant(rng, general), rng.choice([1000.0, YEAR, 2.6 * YEAR])
        if len(_features(plant)) >= 3:
            try:
                return Case(_plant_text(plant), oracle.measures(plant, t), _features(plant) | {"with"})
            except oracle.TooLarge:
                continue


def ageing(seed):
    """Weibull units under a stress, tests and a common cause, beside a graph with fixed clocks."""
    rng = random.Random(seed)
    units = [
        (rng.choice([0.8, 1.0, 1.7, 3.0]), YEAR * rng.choice([3, 10, 40]), rng.choice([None, YEAR / 2, YEAR]))
        for _ in range(rng.randint(2, 3))
    ]
    units.append(units[-1])
    step, factor, beta = rng.choice([700.0, 3000.0]), rng.choice([1.0, 4.0]), rng.choice([0, 0.05])
    run, service = rng.choice([1450.0, 4321.0, 8750.0]), rng.choice([2.0, 10.0])
    model = Ageing(units, rng.randint(1, len(units)), step, factor, beta, run, service, rng.random() < 0.5)
    lines = ["param wear = 2", f"stress load {{ hold 1 for {step} h; hold {factor} * wear }}"]
    for at, (shape, scale, test) in enumerate(units):
        life = f"weibull(shape = {shape}, scale = {scale} h)"
        life = life if at else f"under(v => weibull(shape = {shape}, scale = {scale} h / v), load)"
        lines.append(f"component u{at} {{ life = {life}{f'; proof_test = {test} h' if test else ''} }}")
    names = [f"u{at}" for at in range(len(units))]
    lines += [
        f"common cc {{ members = [{', '.join(names[-2:])}]; beta = {beta} * wear }}",
        f"states line {{ start on; on -> off after fixed({run} h); off -> on after fixed({service} h); down off }}",
        f"system s = atleast({model.k}, [{', '.join(names)}]) {'or' if model.backed_up else 'and'} line",
    ]
    during, horizon = 2 * run + 1.5 * service, rng.choice([1, 2.5, 6]) * YEAR
    times = (during, during + 2 * service)
    values = {f"unavailability(s, {t} h)": float(model.down(np.array(t))) for t in times}
    values[f"downtime(s, {horizon} h) / 1 h"] = model.downtime(horizon)
    return Case("\n".join([*lines, ""]), values, {"laws", "stress", "graph", "with"})
