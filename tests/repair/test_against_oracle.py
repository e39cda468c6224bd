import random

import pytest

from tests.repair.oracle import Plant
from tests.support import values

MEASURES = "result all = [unavailability(s), failure_frequency(s), unavailability(s, 3), unreliability(s, 3), mttf(s)]"


def random_plant(seed):
    rng = random.Random(seed)
    kinds = [(rng.choice([0.2, 0.5]), rng.choice([None, None, 2.0]), rng.choice([0.7, 1.5])) for _ in range(3)]
    units = [rng.choice(kinds[: 1 + seed % 3]) for _ in range(rng.randint(2, 4))]
    beta = rng.choice([0, 0, 0.25])
    if beta:
        units[-1] = (units[-2][0], *units[-1][1:])
    spares = rng.choice([0, 0, *range(2, len(units) + 1)])
    return Plant(
        units,
        k=rng.randint(1, len(units) - max(spares - 1, 0)),
        crews=rng.randint(1, 3),
        queue=rng.choice(["fifo", "priority"]),
        stop=rng.random() < 0.3,
        spares=spares,
        dormancy=rng.choice([0, 0.4, 1]),
        switch=rng.choice([1, 1, 0.8]),
        beta=beta,
    )


@pytest.mark.parametrize("seed", range(60))
def test_random_plants_agree_with_the_rules_written_out(seed):
    plant = random_plant(seed)
    assert values(plant.text() + MEASURES)["all"] == pytest.approx(plant.solve(3), rel=1e-9), plant.text()
