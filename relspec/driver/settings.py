"""Takes the params that a command or a program sets, and changes them as `with` would."""

from collections.abc import Mapping

from relspec.diagnostics import Mistake, ModelError, Source, listed, nearest
from relspec.language import dependencies, names
from relspec.language.changes import check_change
from relspec.language.expressions import evaluate
from relspec.language.frames import Scenario, Session
from relspec.language.program import Declaration, Module
from relspec.language.values import Value
from relspec.syntax.parser import parse_expression
from relspec.syntax.tokens import normal_name


def param_named(main: Module, name: str) -> Declaration:
    """The param that a command line means, which may be an import's."""
    params = {key: found for key, found in main.scope.items() if getattr(found, "keyword", "") == "param"}
    for alias, module in main.scope.items():
        if isinstance(module, Module):
            params |= {f"{alias}.{key}": found for key, found in module.own.items() if found.keyword == "param"}
    found = params.get(normal_name(name))
    if not isinstance(found, Declaration):
        hint = nearest(name, params, f"its params are {listed(params)}" if params else "it has none")
        if name in main.own:
            hint = f"declare it with `param`, not `{main.own[name].keyword}`"
        raise Mistake("unknown-param", f"the model has no param `{name}`", hint)
    return found


def as_text(value: object) -> str:
    """A Python value as the model would write it. Text is taken as an expression."""
    if isinstance(value, str):
        return value
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_text, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def evaluated(session: Session, main: Module, text: str, origin: str) -> Value:
    """An expression from outside the model, in the model's scope."""
    program, source = session.program.scratch(), Source(origin, text)
    modules = len(program.modules)
    expression = parse_expression(source, program.diagnostics.append, main.units)
    names.Resolver(program, main).visit(expression)
    if len(program.modules) > modules:
        names.resolve(program, modules)
        dependencies.link(program, modules)
    if any(diagnostic.severity != "warning" for diagnostic in program.diagnostics):
        raise ModelError(program.diagnostics)
    session.warnings |= {found: found for found in program.diagnostics}
    return evaluate(expression, session.frame(main, session.scenarios[-1], source))


def apply_settings(session: Session, main: Module, settings: Mapping[str, object]) -> None:
    """In order, so that each sees those before it."""
    for name, given in settings.items():
        if name in main.broken:
            continue
        param = param_named(main, name)
        value = evaluated(session, main, as_text(given), f"--set {name}")
        check_change(param, value, session.frame(main, session.scenarios[-1], None))
        session.scenarios.append(Scenario(session.scenarios[-1], {param: value}))
