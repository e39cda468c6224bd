import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from relspec.solvers.bdd import evaluate
from relspec.solvers.bdd.logic import Diagram
from relspec.solvers.numerics.accuracy import LimitReached
from tests.solvers.bdd.enumeration import as_chances

# a and (b or c), testing b, c and then a. Input 3 is never tested.
DIAGRAM = Diagram(*np.array([[-1, -1, 0, 2, 1], [0, 0, 0, 0, 3], [0, 1, 1, 2, 2]], dtype=np.int32), 4, (1, 3, 2, 0))
HALF = Fraction(1, 2)


@pytest.mark.parametrize("digits", [3, 12, 20, 40, 200])
def test_a_slight_effect_keeps_its_digits(digits):
    found = evaluate.diagram_sensitivities(DIAGRAM, as_chances([[HALF, HALF, Fraction(1, 10**digits), HALF]]))
    assert found.birnbaum[1, 0] == pytest.approx(0.5 * 10.0**-digits, rel=1e-11, abs=0)
    assert found.fails_if_works[0, 0] == pytest.approx(0.5 * 10.0**-digits, rel=1e-14, abs=0)
    assert found.birnbaum[3, 0] == 0
    assert found.fails_if_works[3, 0] == pytest.approx(0.5 + 0.25 * 10.0**-digits, rel=1e-14)


def test_cases_are_split_before_the_pair_limit_refuses(monkeypatch):
    inputs = as_chances([[HALF, HALF, Fraction(1, 10**digits), HALF] for digits in (20, 30, 40)])
    monkeypatch.setattr(evaluate, "PAIR_LIMIT", 1)
    np.testing.assert_allclose(evaluate.diagram_sensitivities(DIAGRAM, inputs).birnbaum[1], [5e-21, 5e-31, 5e-41])
    monkeypatch.setattr(evaluate, "PAIR_LIMIT", 0)
    with pytest.raises(LimitReached) as refusal:
        evaluate.diagram_sensitivities(DIAGRAM, inputs)
    assert refusal.value.args == (
        "the decision diagram is too large to find the effect of its least important components accurately",
        "ask for the probability alone, or for the importance within one subsystem",
    )


def test_evaluation_does_not_load_oxidd():
    code = "import sys, relspec.solvers.bdd.evaluate; sys.exit('oxidd' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
