"""Each kind of lifetime, in each role that a lifetime can have, under each measure."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.special import erfc

import relspec
from tests.composition import curves
from tests.composition.curves import AT, STEP, TIMES, decay, either, mean_of, then_exponential, weibull
from tests.support import close, codes

COMMON = f"""
import std.small_samples
let t = {curves.T} h
let wear = weibull(shape = 2, scale = 1000 h)
let by_voltage(v) = weibull(shape = 2, scale = 1500 h * (100 V / v))
let lasting(m) = exponential(mean = m * 1 h)
component spare {{ life = lasting(400) }}
component bypass {{ life = lasting(300) }}
"""
SAMPLE = np.array([520.0, 700.0, 910.0, 1400.0])


def lognormal_fit():
    logs = np.log(SAMPLE)
    return erfc((np.log(TIMES + 1e-300) - logs.mean()) / (logs.std() * np.sqrt(2))) / 2


def boxes():
    """Each observation spread over 400 h, and the range from 0 to 2000 h as one more."""
    spread = [np.clip((TIMES - x + 200) / 400, 0, 1) for x in SAMPLE]
    return 1 - (sum(spread) + np.clip(TIMES / 2000, 0, 1)) / 5


def under_cycles(period):
    """100 V for half of each period, and 200 V for the rest."""
    whole, rest = np.divmod(TIMES, period)
    return weibull(2, 1500, 1.5 * period * whole + rest + np.maximum(rest - period / 2, 0))


def repaired_pair():
    """Two units that fail at 1/600 with one crew that mends at 1/300: the reliability, and the availability."""
    rates = np.array([[-2, 2, 0], [2, -3, 1], [0, 2, -2]]) / 600

    def chance(generator):
        values, vectors = np.linalg.eig(generator)
        return (vectors[0] * np.linalg.inv(vectors)[:, :2].sum(axis=1)) @ np.exp(np.outer(values, TIMES))

    return chance(rates[:2, :2]), chance(rates)


def renewed_pair():
    """Two units in parallel, made new every 500 h."""
    whole, rest = np.divmod(TIMES, 500)
    return either(*[weibull(2, 500, rest)] * 2) * either(np.exp(-1.0), np.exp(-1.0)) ** whole


class Kind(NamedTuple):
    text: str
    """Declares `life`."""
    survival: np.ndarray
    recovers: bool = False


W = weibull(2, 1000)
HOURS = f"{SAMPLE.tolist()} h"
PAIR = "component u[i in 1..2] { life = lasting(600); repair = lasting(300) }"
DUPLEX = """states life {
  var failed in 0..2 = 0
  event fail when failed < 2 at (2 - failed) / 600 h do failed += 1
  event mend when failed > 0 at 1 / 300 h do failed -= 1
  up when failed < 2
}"""
KINDS = {
    "law": Kind("let life = wear", W),
    "law from a hazard": Kind("let life = from_hazard(s => 2 * s / (1000 h)^2)", W),
    "moved law": Kind("let life = wear / 2 + 200 h", weibull(2, 500, np.maximum(TIMES - 200, 0))),
    "fitted law": Kind(f"test bench = fit({HOURS}, lognormal); let life = bench.law", lognormal_fit()),
    "law under steps": Kind(
        "stress load { hold 100 V for 300 h; hold 200 V }; let life = under(by_voltage, load)",
        weibull(2, 1500, TIMES + np.maximum(TIMES - 300, 0)),
    ),
    "law under cycles": Kind(
        "stress load { hold 100 V for 100 h; hold 200 V for 100 h; repeat }; let life = under(by_voltage, load)",
        under_cycles(200),
    ),
    "small-sample law": Kind(
        f"let life = small_samples.rectangular_contributions({HOURS}, between = [0, 2000] h, width = 400 h)", boxes()
    ),
    "component": Kind("component life { life = wear }", W),
    "system": Kind("component u[i in 1..3] { life = wear }; system life = atleast(2, u)", 3 * W**2 - 2 * W**3),
    "fault": Kind(
        "component u[i in 1..2] { life = wear }; component v { life = lasting(3000) }; fault life = all(u) or v",
        either(W, W) * decay(3000),
    ),
    "standby group": Kind("system life = standby([wear, lasting(250)])", then_exponential(W, 250)),
    "repaired system": Kind(f"{PAIR}; system life = repairable(any(u), crews = 1)", repaired_pair()[0], True),
    "tested system": Kind(
        "component u[i in 1..2] { life = wear / 2; proof_test = 500 h }; system life = any(u)", renewed_pair(), True
    ),
    "state graph": Kind(DUPLEX, repaired_pair()[0], True),
    "state graph with a clock": Kind(
        "states life { start new; new -> worn after wear; worn -> gone at 1 / 250 h; down gone }",
        then_exponential(W, 250),
    ),
    "network connection": Kind(
        "network net { s -- a : wear; a -- z : wear; s -- z : lasting(500) }; system life = connected(net.s, net.z)",
        either(W * W, decay(500)),
    ),
}

UNIT = "component unit { life = life }\n"
ROLES = {
    "itself": ("let x = life", lambda r: r),
    "component": (UNIT + "let x = unit", lambda r: r),
    "block": (UNIT + "system x = unit or spare", lambda r: either(r, decay(400))),
    "event": (UNIT + "fault x = (unit and spare) or bypass", lambda r: either(r, decay(400)) * decay(300)),
    "running member": (UNIT + "system x = standby([unit, spare])", lambda r: then_exponential(r, 400)),
    "cold spare": (UNIT + "system x = standby([spare, unit])", lambda r: then_exponential(r, 400)),
    "clock": (
        "states x { start a; a -> b after life; b -> c at 1 / 400 h; down c }",
        lambda r: then_exponential(r, 400),
    ),
    "link": (
        UNIT + "network ring { s -- a : unit; a -> z : spare; s -- z : bypass }; system x = connected(ring.s, ring.z)",
        lambda r: either(r * decay(400), decay(300)),
    ),
    "batch": ("let x = mixture([life, lasting(400)], [0.7, 0.3])", lambda r: 0.7 * r + 0.3 * decay(400)),
}


def agree(kind, role, expected):
    results = "\n".join(f"result m{at} = {measure}" for at, measure in enumerate(expected))
    found = relspec.loads(f"{COMMON}{KINDS[kind].text}\n{role}\n{results}").run()
    assert dict(zip(expected, (result.value for result in found.values()), strict=True)) == {
        measure: close(value, 3e-6) for measure, value in expected.items()
    }


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("kind", KINDS)
def test_without_repair(kind, role):
    text, composed = ROLES[role]
    survival = composed(KINDS[kind].survival)
    stays_down = role != "itself" or not KINDS[kind].recovers
    agree(
        kind, text, curves.first_failure_measures(survival) | (curves.instant_measures(survival) if stays_down else {})
    )


@pytest.mark.parametrize("kind", ["repaired system", "state graph"])
def test_what_recovers_is_up_more_often_than_it_lasts(kind):
    agree(kind, "let x = life", curves.instant_measures(repaired_pair()[1]) | curves.long_run_measures(1200, 300))


@pytest.mark.parametrize("kind", KINDS)
def test_as_the_life_of_a_repaired_unit(kind):
    survival = KINDS[kind].survival
    up = curves.renewed(survival, then_exponential(survival, 100))
    expected = curves.instant_measures(up) | curves.long_run_measures(mean_of(survival), 100)
    agree(kind, "component x { life = life; repair = lasting(100) }", expected | {"mttf(x)": mean_of(survival)})


@pytest.mark.parametrize("kind", KINDS)
def test_as_a_repair_time(kind):
    survival = KINDS[kind].survival
    up = curves.renewed(decay(400), then_exponential(survival, 400))
    expected = curves.instant_measures(up) | curves.long_run_measures(400, mean_of(survival))
    agree(kind, "component x { life = lasting(400); repair = life }", expected)


@pytest.mark.parametrize("kind", KINDS)
def test_as_the_life_of_a_tested_unit(kind):
    survival, test = KINDS[kind].survival, round(600 / STEP)
    up_time, lost = mean_of(survival[: test + 1]), 1 - survival[test]
    expected = curves.long_run_measures(up_time / lost, (600 - up_time) / lost) | {
        "availability(x, t)": survival[AT - test],
        "reliability(x, t)": survival[test] * survival[AT - test],
        "mttf(x)": up_time / lost,
    }
    agree(kind, "component x { life = life; proof_test = 600 h }", expected)


@pytest.mark.parametrize("kind", KINDS)
def test_as_the_time_between_renewals(kind):
    survival = KINDS[kind].survival
    count = curves.renewed(1 - survival, survival)
    intensity = (3 * count[AT] - 4 * count[AT - 1] + count[AT - 2]) / (2 * STEP)
    agree(kind, "", {"renewals(life, t)": count[AT], "renewal_intensity(life, t)": intensity})


@pytest.mark.parametrize("kind", KINDS)
def test_as_a_part_of_a_fault(kind):
    unit, spare, bypass = 1 - KINDS[kind].survival[AT], 1 - decay(400)[AT], 1 - decay(300)[AT]
    risk = either(unit * spare, bypass)
    expected = {
        "probability(x, t)": risk,
        "unreliability(time_to(x), t)": risk,
        "importance(x, unit, t).birnbaum": spare * (1 - bypass),
        "importance(x, unit, t).rrw": risk / bypass,
        "top_cuts(x, 2, t).probability[2]": unit * spare,
        "size(minimal_cuts(x))": 2,
        "size(minimal_paths(x)[1])": 2,
    }
    agree(kind, ROLES["event"][0], expected)


@pytest.mark.parametrize("kind", KINDS)
def test_what_is_never_repaired_has_no_long_run(kind):
    text = f"{COMMON}{KINDS[kind].text}\n{UNIT}result a = availability(unit or spare or bypass)"
    assert codes(text) == ["no-horizon"]
