"""Takes other programs' files, and gives .rel text that has been checked."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from relspec import limits
from relspec.diagnostics import Diagnostic, Mistake, Source
from relspec.driver.compiler import Run, compile_program, deep_recursion
from relspec.formats import galileo
from relspec.formats.elements import parse_xml
from relspec.formats.graphs import Graph, read_gml, read_graphml
from relspec.formats.networks import Reading, as_network
from relspec.formats.openpsa import translate
from relspec.language.program import Program, is_galileo, path_from, shown_path
from relspec.model.options import Options
from relspec.syntax.formatter import formatted


class Written(NamedTuple):
    """A file's text, with the warnings and the files that it was made from."""

    text: str
    warnings: list[Diagnostic]
    inputs: list[Path]


def convert(paths: Sequence[Path], reading: Reading) -> Written:
    """Other programs' files as the text of a model."""
    reader, warnings = Program(None, Path()), []

    def read(path: Path) -> tuple[str, bytes]:
        return shown_path(path), reader.read(path, limits.MODEL_BYTES)

    files = [read(found) for path in paths for found in reader.matching(Path(), str(path))]
    if any(is_galileo(shown) for shown, _ in files):
        if len(files) > 1 or reading != Reading():
            raise Mistake("bad-setting", "a Galileo file is converted on its own", "leave out other files and options")
        found = galileo.translate(*files[0])
        source, warnings = Source(files[0][0], found.text, origins=found.origins), found.warnings
    elif graph := _graph(*files[0]):
        if len(files) > 1:
            raise Mistake("one-graph", "a graph is converted on its own", "name one file, or only Open-PSA files")
        text, assumptions = as_network(graph, graph.name or Path(files[0][0]).stem, reading)
        hint = "if that is wrong, edit the model, or convert again with `--attribute MEANING=NAME`"
        warnings = [Diagnostic("assumed", f"assumed: {'; '.join(assumptions)}", hint, None, "warning")]
        source = Source(f"{files[0][0]} as .rel", text)
    elif reading != Reading():
        raise Mistake("bad-setting", "these options are for graphs, and this is Open-PSA", "leave them out")
    else:
        with deep_recursion():
            found = translate(files, lambda base, name: read(path_from(Path(base).parent, name)))
        source, warnings = Source(files[0][0], found.text, origins=found.origins), found.warnings
    run = Run(compile_program(source, Path()), Options(limits.STATES), {})
    run.check()
    warnings += run.stop_if_wrong()
    with deep_recursion():
        return Written(formatted(Source(source.name, source.text)).text, warnings, list(reader.wanted))


def _graph(shown: str, data: bytes) -> Graph | None:
    ending = Path(shown).suffix.lower()
    if ending == ".gml":
        return read_gml(shown, data)
    if ending not in (".graphml", ".xml", ".opsa"):
        hint = "give Open-PSA (.xml, .opsa), Galileo (.dft), GraphML (.graphml, .xml) or GML (.gml)"
        raise Mistake("unknown-format", f"cannot tell what kind of file `{shown}` is", hint)
    root = parse_xml(shown, data)
    return read_graphml(root) if root.tag == "graphml" or ending == ".graphml" else None
