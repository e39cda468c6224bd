"""From an edit to its diagnostics, through a real client: `python -m tests.benchmarks.editor`."""

import sys
import time
from pathlib import Path
from statistics import median

from tests.benchmarks.timing import SCRATCH, best, written
from tests.lsp.editor import Editor

_SECTION = """## Line {i}.
param wear{i} = {scale} h
component pump{i}[k in 1..3] {{ life = weibull(shape = 1.8, scale = wear{i}) }}
component valve{i} {{ life = exponential(rate = {i}00 FIT) }}
system line{i} = valve{i} and atleast(2, pump{i})
states supply{i} {{
  start up
  up -> waiting at 0.00{i} /h
  waiting -> up after fixed(2 h)
  down waiting
}}
result r{i} = reliability(line{i}, 1 yr)
result a{i} = availability(supply{i})
require "REQ-{i}": r{i} >= 0.5

"""
MODEL = "".join(_SECTION.format(i=i, scale=20_000 + i) for i in range(1, 21))


def seconds(editor, model, text, condition):
    time.sleep(0.15)  # From one key to the next.
    start = time.perf_counter()
    model.change(text)
    editor.until(condition, pause=0.001)
    return time.perf_counter() - start


def main():
    editor = Editor(Path(SCRATCH.name))
    model = editor.open(MODEL)
    model.solved()
    (command,) = best((sys.executable, "-m", "relspec", "check", written("model.rel", MODEL)), repeats=3)
    print(f"{MODEL.count(chr(10))} lines; `relspec check` takes {command.seconds:.2f} s")
    # Only the last stage of checking finds a mistake of dimension.
    for label, mistake in (("syntax", "+ +"), ("dimension", "+ 1 m")):
        edits = [MODEL.replace("20010 h", f"{20_000 + turn} h {mistake}") for turn in range(30)]
        times = [seconds(editor, model, text, lambda: model.shown) for text in edits]
        ratio = median(times) / command.seconds
        print(f"a mistake of {label}: median {median(times):.3f} s, slowest {max(times):.3f} s; ratio {ratio:.2f}")
    edits = [MODEL.replace("20010 h", f"{30_000 + turn} h") for turn in range(10)]
    times = [seconds(editor, model, text, model.solved) for text in edits]
    print(f"all results, after an edit that touches two: median {median(times):.2f} s")
    editor.quit()


if __name__ == "__main__":
    main()
