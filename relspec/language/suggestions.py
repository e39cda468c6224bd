"""What newcomers write out of habit, where the nearest spelling would mislead."""

import re

from relspec.diagnostics import correction


def _table(hints: dict[str, str]) -> dict[str, str]:
    return {word: hint for words, hint in hints.items() for word in words.split()}


def _fields(hint: str) -> str:
    """Each field that the hint quotes may stand for the one that was written."""
    return correction(hint, *re.findall("`([^`]+)`", hint))


def _arguments(hints: dict[str, str]) -> dict[str, str]:
    """A hint that ends in a name gives the argument that name."""
    found = {}
    for key, hint in _table(hints).items():
        name = re.search(r"`(\w+)`$", hint)
        found[key] = correction(hint, name[1], old=key.partition(".")[2]) if name else hint
    return found


NAMES = _table(
    {
        "mttr": correction("the mean down time is `mdt(x)`", "mdt"),
        "log": correction("write `ln` for the natural logarithm, or `log10`", "ln", "log10"),
        "len length": correction("the length of a list is `size(xs)`", "size"),
        "range": "write a range as `1..n`, or `grid(a, b, n)`",
        "linspace": correction("write `grid(a, b, n)`", "grid"),
        "pfd pfdavg pfd_avg": correction(
            "the average probability of failure on demand is `unavailability(x)`", "unavailability"
        ),
        "pfh": correction("the frequency of dangerous failures is `failure_frequency(x)`", "failure_frequency"),
        "k_of_n koon kofn k_out_of_n vote at_least": correction("write `atleast(k, items)`", "atleast"),
        "failure_rate": "ask for `hazard(x, t)` or `failure_frequency(x)`",
        "cdf": correction("write `unreliability(x, t)`", "unreliability"),
        "pdf": correction("write `density(x, t)`", "density"),
        "sf survival": correction("write `reliability(x, t)`", "reliability"),
        "median": "write `quantile(x, 0.5)`",
        "std stdev": "write `sqrt(variance(x))`",
        "pow": "write a power as `a^b`",
        "poisson": "the chance of at most k events by t is `reliability(erlang(k + 1, rate = ...), t)`",
        **{word: correction("write `true` and `false` in small letters", word) for word in ("true", "false")},
        **{
            word: correction("it is a text: put it in quotes", f'"{word}"')
            for word in ("fifo", "priority", "wald", "likelihood")
        },
    }
)
FIELDS = _table(
    {
        "mtbf mttf mean": _fields("write `life = exponential(mean = ...)`"),
        "rate failure_rate lambda λ fit": _fields("write `life = exponential(rate = ...)`"),
        "mttr repair_time": _fields("write `repair = exponential(mean = ...)` or `repair = fixed(...)`"),
        "repair_rate mu μ": _fields("write `repair = exponential(rate = ...)`"),
        "availability": "give a `life` and a `repair`, or write `unavailability = 1 - ...`",
        "probability p q": _fields("say which it is: `reliability` or `unreliability`"),
        "test_interval interval": _fields("write `proof_test = ...`"),
    }
)
ARGUMENTS = _arguments(
    {
        "weibull.beta weibull.k weibull.β": "the exponent, often written β, is `shape`",
        "weibull.eta weibull.η": "the characteristic life, often written η, is `scale`",
        "weibull.location weibull.gamma": "add the location to the law: `weibull(...) + 100 h`",
        "exponential.lambda exponential.λ": "write `rate`",
        "exponential.mtbf exponential.mttf exponential.mttr exponential.scale": "write `mean`",
        "lognormal.mu lognormal.μ": "give the `median`, which is exp(mu) in your unit of time",
        "normal.sigma normal.std": "write `sd`",
    }
)
