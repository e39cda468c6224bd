"""Compound fits against other programs' answers on synthetic data, and against reference values for published data."""

import pytest

from tests.support import close, command, value

SYNTHETIC = f"""let failed = [23, 34, 40, 44, 47, 52, 55, 59, 62, 66, 70, 75, 83, 92, 104, 121]
let d = table(time = join(failed, [60, 90, 130, 130, 130, 130]), status = {["F"] * 16 + ["S"] * 6})
let late = table(d, entry = [0, 10, 0, 30, 0, 0, 45, 0, 20, 0, 0, 50, 0, 0, 80, 0, 0, 40, 0, 0, 100, 0])
let two = table(
  time = [2, 3, 5, 7, 8, 12, 15, 21, 60, 71, 78, 83, 88, 92, 97, 101, 106, 112, 118, 127, 130],
  status = {["F"] * 20 + ["S"]},
)""".replace("'", '"')
PLAIN, PARTS = "f.shape, f.scale", "f.parts[1].shape, f.parts[1].scale, f.parts[2].shape, f.parts[2].scale"
PEERS = {
    "lifelines 0.30.3, truncated": ("late, weibull", f"{PLAIN}, f.loglik", [1.821199, 89.52310, -83.762263]),
    "SurPyval 0.32, threshold": (
        "failed, weibull, threshold = true",
        f"{PLAIN}, f.threshold, f.loglik",
        [1.904430, 52.52317, 17.52272, -73.537961],
    ),
    "SurPyval 0.32, limited and truncated": (
        "late, weibull, limited = true",
        f"{PLAIN}, f.share, f.loglik",
        [2.519683, 70.97074, 0.8326376, -82.381249],
    ),
    "reliability 0.9.0, RRX": ('d, weibull, method = "rank"', PLAIN, [2.468985, 88.46361]),
    "reliability 0.9.0, RRY": ('d, weibull, method = "rank_y"', PLAIN, [2.394403, 89.57911]),
    "reliability 0.9.0, exponential RRX": ('d, exponential, method = "rank"', "f.rate", [0.01001458]),
    "reliability 0.9.0, mixture": (
        "two, [weibull, weibull]",
        f"{PARTS}, f.shares[1], f.loglik",
        [1.558650, 10.17183, 4.934064, 106.3920, 0.3803045, -94.093102],
    ),
    "reliability 0.9.0, competing": (
        "two, [weibull, weibull], competing = true",
        f"{PARTS}, f.loglik",
        [0.5823942, 170.2478, 5.812449, 112.3607, -98.093165],
    ),
}
PUBLISHED = {
    "power_transformer": ("fit(d, weibull)", f"{PLAIN}, f.loglik", [3.46597, 81.4432, -1698.24275]),
    "lzbearing": (
        "fit(d.megacycles, weibull, threshold = true)",
        f"{PLAIN}, f.threshold, f.loglik",
        [1.5940, 63.872, 14.878, -112.85024],
    ),
    "lfp1370": (
        "fit(d, weibull, limited = true)",
        f"{PLAIN}, f.share, f.loglik",
        [0.49598, 28.367, 0.00674445, -293.03289],
    ),
    "mixture": (
        "fit(d, [weibull, weibull])",
        f"{PARTS}, f.shares[1], f.loglik",
        [2.47207, 17403.5, 0.55364, 1.16208e8, 0.0590906, -989.73565],
    ),
    "bearing_cage": ('fit(d, weibull, method = "rank")', PLAIN, [2.220282, 7139.170]),
    "gaaslaser": ("degradation(d, threshold = 10)", "f.median, f.sigma", [4993.5575, 0.204077]),
}


@pytest.mark.parametrize("name", PEERS)
def test_peer(name):
    arguments, asked, expected = PEERS[name]
    assert value(f"[{asked}]", f"{SYNTHETIC}\ntest f = fit({arguments})") == close(expected, 1e-4)


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_data(name, shared):
    call, asked, expected = PUBLISHED[name]
    declared = f'let d = read("{shared.as_posix()}/reference/life-data/{name}.csv")\ntest f = {call}'
    assert value(f"[{asked}]", declared) == close(expected, 3e-5)


def test_each_has_its_plot_and_its_estimates_in_the_report(tmp_path):
    (tmp_path / "m.rel").write_text(f"""{SYNTHETIC}
test a = fit(failed, weibull, threshold = true)
test b = fit(table(late, v = [1 + mod(i, 2) for i in 1..22]), gamma, limited = true, v = log_linear)
test c = fit(two, [lognormal, lognormal])
test e = fit(d, normal, method = "rank")
test f = fit(table(d, mode = [1 + mod(i, 2) for i in 1..22]), weibull, competing = true)
test g = degradation(table(id = [1, 1, 2, 2], time = [1, 2, 1, 2], gap = [1, 2, 1, 3]), threshold = 5)
result x = a.shape""")
    assert command("run", tmp_path / "m.rel", "--html", tmp_path / "m.html").status == 0
    page = (tmp_path / "m.html").read_text(encoding="utf-8")
    words = "with a threshold", "limited failing share", "parameters[2].sigma", "R²", "of the mode 2", "linear path"
    assert [word for word in words if word not in page] == []
    assert page.count("<svg") >= 8
