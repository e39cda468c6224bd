"""What newcomers write out of habit, where the nearest spelling would mislead."""

_RATE = "`life = exponential(rate = ...)`"
_MEAN = "`life = exponential(mean = ...)`"


def _table(hints: dict[str, str]) -> dict[str, str]:
    return {word: hint for words, hint in hints.items() for word in words.split()}


NAMES = _table(
    {
        "mttr": "the mean down time is `mdt(x)`",
        "log": "write `ln` for the natural logarithm, or `log10`",
        "len length": "the length of a list is `size(xs)`",
        "range": "write a range as `1..n`, or `grid(a, b, n)`",
        "linspace": "write `grid(a, b, n)`",
        "pfd pfdavg pfd_avg": "the average probability of failure on demand is `unavailability(x)`",
        "pfh": "the frequency of dangerous failures is `failure_frequency(x)`",
        "k_of_n koon kofn k_out_of_n vote at_least": "write `atleast(k, items)`",
        "failure_rate": "ask for `hazard(x, t)` or `failure_frequency(x)`",
        "cdf": "write `unreliability(x, t)`",
        "pdf": "write `density(x, t)`",
        "sf survival": "write `reliability(x, t)`",
        "median": "write `quantile(x, 0.5)`",
        "std stdev": "write `sqrt(variance(x))`",
        "pow": "write a power as `a^b`",
        "poisson": "the chance of at most k events by t is `reliability(erlang(k + 1, rate = ...), t)`",
        "true false": "write `true` and `false` in small letters",
        "fifo priority wald likelihood": "it is a text: put it in quotes",
    }
)
FIELDS = _table(
    {
        "mtbf mttf mean": f"write {_MEAN}",
        "rate failure_rate lambda λ fit": f"write {_RATE}",
        "mttr repair_time": "write `repair = exponential(mean = ...)` or `repair = fixed(...)`",
        "repair_rate mu μ": "write `repair = exponential(rate = ...)`",
        "availability": "give a `life` and a `repair`, or write `unavailability = 1 - ...`",
        "probability p q": "say which it is: `reliability` or `unreliability`",
        "test_interval interval": "write `proof_test = ...`",
    }
)
ARGUMENTS = _table(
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
