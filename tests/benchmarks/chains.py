"""Large Markov chains beside Storm: `pip install 'stormpy>=2'`, then `python -m tests.benchmarks.chains`."""

import json
import sys

from tests.benchmarks.timing import SHARED, best, compare, need_shared, python, relspec, written

STORM = """
import json, stormpy
program = stormpy.parse_prism_program({path!r}, prism_compatibility=True)
program = stormpy.instantiate_constants(program, {constants!r})[0]
properties = stormpy.parse_properties({questions!r}, program)
model = stormpy.build_model(program, properties)
settings = stormpy.Environment()
settings.solver().set_linear_equation_solver_type(stormpy.environments.EquationSolverType.NATIVE)
native = settings.solver().native()
native.method = stormpy.environments.NativeLinearEquationSolverMethod.GAUSS_SEIDEL
native.precision, native.maximal_number_of_iterations = stormpy.Rational(1e-13), 10**7
found = [stormpy.model_checking(model, p, only_initial_states=True, environment=settings) for p in properties]
print(json.dumps([float(each.get_finite_value_vector()[model.initial_states[0]]) for each in found]))
"""


def beside_storm(label, command, path, constants, questions):
    ours, storm = best(command, python(STORM.format(path=str(path), constants=constants, questions=questions)))
    compare(label, ours, storm, "Storm")
    print(f"  ours {list(ours.values.values())}\n  Storm {json.loads(storm.output.splitlines()[-1])}")


def crew():
    model = SHARED / "acceptance" / "large" / "crew.rel"
    for units in range(17, 21):
        (ours,) = best(relspec(model, "--set", f"N={units}"), repeats=2)
        print(f"crew, {units} units, {(units + 2) * 2 ** (units - 1) - 1:,} transitions: {ours}", flush=True)
    lines = [f"f{i} : bool init false;" for i in range(20)]
    for i in range(20):
        lines.append(f"[] !f{i} -> {0.001 * (1 + i / 10)} : (f{i}'=true);")
        lines.append(f"[] f{i}{''.join(f' & !f{j}' for j in range(i))} -> {0.1 * (1 + i / 20)} : (f{i}'=false);")
    down = " + ".join(f"(f{i} ? 1 : 0)" for i in range(20))
    path = written(
        "crew.prism", "\n".join(["ctmc", "module fleet", *lines, "endmodule", f'label "down" = {down} > 3;'])
    )
    beside_storm("crew", relspec(model), path, "", 'S=? ["down"]; P=? [F[100,100] "down"]; T=? [F "down"]')


def cluster():
    model, path = SHARED / "acceptance" / "cluster.rel", SHARED / "reference" / "ctmc" / "cluster.prism"
    for name, question in (("not_premium", 'S=? [!"premium"]'), ("first_outage", 'P=? [F<=2000 !"minimum"]')):
        beside_storm(
            f"cluster at N = 128, {name}", relspec(model, "--set", "N=128", "--only", name), path, "N=128", question
        )


if __name__ == "__main__":
    need_shared()
    for name in sys.argv[1:] or ("crew", "cluster"):
        globals()[name]()
