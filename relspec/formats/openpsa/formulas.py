"""Takes an Open-PSA formula, and gives its .rel text."""

from relspec.diagnostics import Mistake
from relspec.formats.elements import Element
from relspec.formats.openpsa.schema import count_in, truth_in
from relspec.formats.openpsa.script import Script


def formula(script: Script, element: Element) -> str:
    """Its text, in failure logic."""
    tag, parts = element.tag, element.children
    if not parts:
        return truth_in(element) if tag == "constant" else script.names[script.model.targets[element]]
    match tag:
        case "and" | "or":
            return f" {tag} ".join(operand(script, part) for part in parts)
        case "nand" | "nor":
            return f"not ({f' {tag[1:]} '.join(operand(script, part) for part in parts)})"
        case "not":
            return f"not {operand(script, parts[0])}"
        case "imply":
            return f"not {operand(script, parts[0])} or {operand(script, parts[1])}"
        case "atleast":
            return f"atleast({_least(element)}, [{', '.join(formula(script, part) for part in parts)}])"
    names = [_named(script, formula(script, part), part) for part in parts]
    if tag == "cardinality":
        return _between(element, names)
    text = names[0]
    for b in names[1:]:
        a = _named(script, text, element)
        text = f"({a} and not {b}) or (not {a} and {b})"
        text = text if tag == "xor" else f"({a} and {b}) or (not {a} and not {b})"
    return text


def operand(script: Script, element: Element) -> str:
    """Its text, in brackets if it needs them."""
    text = formula(script, element)
    return f"({text})" if element.children and element.tag not in ("not", "atleast") else text


def _named(script: Script, text: str, element: Element) -> str:
    """A formula that is needed twice becomes a fault of its own, or nesting would double the text each time."""
    if text.isidentifier():
        return text
    name = script.namer.new(f"{script.current}_part")
    script.write(f"fault {name} = {text}", element)
    return name


def _least(element: Element) -> int:
    if (least := count_in(element, "min")) > len(element.children):
        message = f"`<{element.tag}>` needs {least} of only {len(element.children)} arguments"
        raise Mistake("too-few-items", message, "lower `min`, or add arguments", element.span)
    return least


def _between(element: Element, names: list[str]) -> str:
    least, most, items = _least(element), count_in(element, "max"), ", ".join(names)
    if most < least:
        raise Mistake("bad-number", f"`max` is {most}, below `min`", "swap them", element.span)
    return f"atleast({least}, [{items}])" + f" and not atleast({most + 1}, [{items}])" * (most < len(names))
