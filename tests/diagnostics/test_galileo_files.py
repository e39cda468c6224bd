"""All that is said about a wrong or doubtful Galileo file is pinned."""

from tests.diagnostics.test_commands import shell  # noqa: F401

EVENTS = "\nA lambda=1 dorm=0;\nB lambda=2 dorm=0;\nC lambda=3 dorm=0;\n"
GATES = (
    "T and A B;\ntoplevel A;",
    "T and A Bb;",
    "T and A B;\nA lambda=2;",
    'T and A "B;',
    "T;",
    "T 2of3 A B;",
    "T 2insp4 A B;",
    "T fdep A B;",
    "T and F;\nF fdep A B;",
    "T and A B;\nS seq A;",
    "T pand A A;",
    "T and A B;\nF fdep C T;",
    "T and A G;\nG or T B;",
    "param x;\nT lambda=x;",
    "T lambda=fast;",
    "T lambda=1 dorm=2;",
    "T lambda=1 dormancy=0;",
    "T lambda=1 repair=0.5;",
    "T lambda=1 prob=0.5;",
    "T and G H;\nG wsp A B;\nH wsp A C;",
    "T wsp G H;\nG or A B;\nH or B C;",
    "T pand-excl A G;\nG or A B;",
    "T and A B;\nS seq A B;\nF fdep C B;",
    "T wsp A G;\nG or B W;\nW shape=2 rate=1 dorm=0;",
    "T pand A B;\nF fdep C A B;",
    "T hsp A B;",
    "T and A E;\nE lambda=1 phases=2;\nF fdep B E;",
    "T wsp A G D;\nG pand B C;\nD lambda=1;",
)


def test_galileo(shell):  # noqa: F811
    for gates in GATES:
        shell.run("check t.dft", {"t.dft": f"toplevel T;\n{gates}{EVENTS}"})
    shell.run("run t.dft", {"t.dft": "toplevel A;\nA lambda=1"})
    shell.run("run t.dft", {"t.dft": ""})
    shell.run("convert t.dft t.dft")
    shell.check()
