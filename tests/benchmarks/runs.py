"""What a whole run costs, each against its own baseline: `python -m tests.benchmarks.runs`."""

import sys

from tests.benchmarks.timing import ROOT, SHARED, best, compare, need_shared, python, relspec, timed, written


def small_runs():
    need_shared()
    models, page = SHARED / "acceptance", written("report.html", "")
    plain, imports = relspec(models / "blocks.rel"), python("import numpy, scipy.sparse.linalg, pydantic, lark")
    compare("blocks.rel", *best(plain, imports, repeats=9), "imports")
    compare("with its report", *best((*plain, "--html", page), plain, repeats=9), "without")
    text = (models / "blocks.rel").read_text().replace(
        "20000 h", "wear"
    ) + "param wear = 20000 h ~ uniform(1e4 h, 3e4 h)\n"
    for measure in ("r", "mttf"):
        sampled = written("sampled.rel", f"{text}result u = uncertainty({measure}, samples = 10000)")
        compare(f"10,000 samples of `{measure}`", *best(relspec(sampled), plain, repeats=9), "without")
    clocks, rates = best(relspec(models / "replacement.rel"), relspec(models / "markov.rel"), repeats=9)
    compare("replacement.rel", clocks, rates, "markov.rel")


def library():
    for path in sorted((ROOT / "relspec" / "library" / "std").glob("*.rel")):
        models = written("bare.rel", "result x = 1"), written("import.rel", f"import std.{path.stem}\nresult x = 1")
        bare, cost = best(*map(relspec, models), repeats=15)
        print(f"import std.{path.stem}: {cost.seconds - bare.seconds:+.3f} s on {bare.seconds:.2f} s")
    page = written("report.html", "")
    for path in sorted((ROOT / "models").rglob("*.rel")):
        print(f"{path.relative_to(ROOT)} with its report: {timed(*relspec(path, '--html', page))}")


def growth():
    def lines(count):
        parts = "".join(
            f"component a{i} {{ life = weibull(shape = 1.5, scale = {1e6 + i} h) }}\n"
            f"component b{i} {{ life = exponential(rate = {i + 1} FIT) }}\n"
            f"system s{i} = a{i} or b{i}\nresult r{i} = reliability(s{i}, 1 yr)\n"
            for i in range(count // 4)
        )
        return f"{parts}result r = reliability(all([{', '.join(f's{i}' for i in range(count // 4))}]), 1 yr)"

    def chain(count):
        return "".join(f"let a{i + 1} = a{i} + 1\n" for i in range(count)) + f"param a0 = 1\nresult x = a{count}"

    for label, text, small in (("lines", lines, 2_000), ("chained definitions", chain, 500)):
        few, many = (timed(*relspec(written("large.rel", text(count)))) for count in (small, 10 * small))
        compare(f"{10 * small:,} {label}", many, few, f"{small:,}")


def large_report():
    parts = "".join(f"component c{i} {{ life = weibull(shape = 1.5, scale = {1e6 + i} h) }}\n" for i in range(1000))
    pairs = "".join(f"system s{i} = c{2 * i} or c{2 * i + 1}\n" for i in range(500))
    whole = f"system plant = all([{', '.join(f's{i}' for i in range(500))}])\n"
    results = "result r = reliability(plant, 1 yr)\nresult life = mttf(plant)\nresult parts = importance(plant, 1 yr)"
    plain, page = relspec(written("plant.rel", parts + pairs + whole + results)), written("report.html", "")
    compare("1,000 components with their report", *best((*plain, "--html", page), plain, repeats=3), "without")
    print(f"the report has {page.stat().st_size / 1e6:.2f} MB")


def cores():
    model = written(
        "heavy.rel",
        """param rate = 0.001 /h
        states fleet {
          var failed[i in 1..17] = false
          event fail[i in 1..17] when not failed[i] at rate * (1 + i / 10) do failed[i] = true
          event repair[i in 1..17] when failed[i] at 0.1 /h / count(failed) do failed[i] = false
          up when count(failed) <= 3
        }
        result down = unavailability(fleet, 1000 h)""",
    )
    sweep = sys.executable, "-m", "relspec", "sweep", model, "--vary", "rate=grid(1e-3 /h, 2e-3 /h, 40)", "--json", "-"
    one, two = (timed(*sweep, "--jobs", jobs) for jobs in (1, 2))
    assert one.output == two.output
    compare("a sweep of 40 points on two cores", two, one, "on one")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("small_runs", "library", "growth", "large_report", "cores"):
        globals()[name]()
