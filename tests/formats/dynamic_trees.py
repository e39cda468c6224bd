"""Random dynamic fault trees, and Storm's values for them.

As a script, with a Python that has stormpy: reads a JSON list of Galileo texts, and writes for each the least and the
greatest chance that the top has failed by time 1, or null if Storm refuses the tree.
"""

import json
import random
import sys
import tempfile
import warnings
from pathlib import Path


def random_tree(seed):
    """The text of a small tree with every kind of element."""
    chance, lines, events, usable = random.Random(seed), [], [], []

    def add(body):
        lines.append(f'"n{len(lines)}" {body};')
        return f'"n{len(lines) - 1}"'

    def event():
        rate = f"lambda={chance.randint(2, 20) / 10}"
        law = chance.choices([rate, f"{rate} phases=2", "prob=0.3", "lambda=0"], [30, 2, 1, 1])[0]
        events.append(add(f"{law} dorm={chance.choice([0, 0.3, 1])}"))
        return events[-1]

    def module(depth):
        kind = chance.choices(["event", "and", "or", "pand", "wsp"], [8 + 20 * depth, 1, 1, 1, 1])[0]
        return event() if kind == "event" else add(f"{kind} {module(depth + 1)} {module(depth + 1)}")

    spares = [module(0) for _ in range(chance.choice([0, 1, 1, 2]))]
    for _ in range(chance.randint(1, 2) if spares else 0):
        usable.append(add(f"wsp {module(0)} {' '.join(chance.sample(spares, chance.randint(1, len(spares))))}"))
    usable += [event() for _ in range(chance.randint(1, 2) if spares else 4)]
    usable += [chance.choice(events)] if chance.random() < 0.15 else []
    usable = list(dict.fromkeys(usable))
    unused = list(usable)
    for _ in range(chance.randint(0, 2)):
        inputs = chance.sample(usable, min(len(usable), chance.randint(2, 3)))
        usable.append(add(f"{chance.choice(['and', 'or', 'vot2', 'pand', 'por'])} {' '.join(inputs)}"))
        unused = [name for name in unused if name not in inputs] + usable[-1:]
    top = add(f"{chance.choice(['and', 'or', 'or', 'pand', 'por'])} {' '.join(chance.sample(unused, len(unused)))}")
    for _ in range(chance.choice([0, 0, 1, 1, 2])):
        kind = chance.choice(["fdep", "fdep", "fdep", "pdep=0.4", "seq", "mutex"])
        first = chance.choice(usable + events)
        others = [name for name in (events + usable * (kind in ("seq", "mutex"))) if name != first]
        others = list(dict.fromkeys(chance.choices(others, k=chance.randint(1, 2))))
        add(f"{kind} {first} {' '.join(others)}")
    return "\n".join([f"toplevel {top};", *lines, ""])


def by_storm(text):
    import stormpy
    from stormpy import dft

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tree.dft")
        path.write_text(text)
        try:
            tree = dft.prepare_for_analysis(dft.load_dft_galileo_file(path))
            questions = stormpy.parse_properties('Pmin=? [F<=1 "failed"]; Pmax=? [F<=1 "failed"]')
            everything = dft.compute_relevant_events(questions, additional_relevant_names=["all"])
            return dft.analyze_dft(tree, questions, relevant_events=everything)
        except (RuntimeError, stormpy.exceptions.StormError):
            return None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    Path(sys.argv[2]).write_text(json.dumps([by_storm(text) for text in json.loads(Path(sys.argv[1]).read_text())]))
