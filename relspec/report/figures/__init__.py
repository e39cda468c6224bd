"""Exhibits to markup. Pictures are inline SVG without ids, so any number of them can share a page."""

from collections.abc import Mapping

from markupsafe import Markup

from relspec.model import exhibits
from relspec.model.structures import Named, Structure
from relspec.report.figures.bars import bars
from relspec.report.figures.blocks import block_diagram
from relspec.report.figures.charts import chart, heat_map
from relspec.report.figures.events import event_tree
from relspec.report.figures.faults import fault_tree
from relspec.report.figures.networks import network_map
from relspec.report.figures.states import state_graph
from relspec.report.markup import counted, flagged, omission, shortened, tag
from relspec.report.tables import table

_MOST_FORMULAS = 100
_MOST_BARS = 30
_FEW_BARS = 8


def figure(exhibit: exhibits.Exhibit, anchors: Mapping[Structure, str], brief: bool = False) -> Markup:
    """`anchors` gives the id of the section in which a declared structure is drawn. A `brief` one has few bars."""
    if isinstance(exhibit, exhibits.Note):
        return tag("p", shortened(exhibit.caption, 2000).replace("`", ""), dir="auto")
    heading = tag("figcaption", tag("bdi", flagged(exhibit.caption.replace("`", "")))) if exhibit.caption else ""
    return tag("figure", heading, _body(exhibit, anchors, brief))


def _body(exhibit: exhibits.Exhibit, anchors: Mapping[Structure, str], brief: bool) -> Markup:
    match exhibit:
        case exhibits.Listing():
            return table(exhibit.header, exhibit.rows, len(exhibit.rows) + exhibit.omitted)
        case exhibits.Formulas():
            return _formulas(exhibit.lines)
        case exhibits.Chart():
            return chart(exhibit)
        case exhibits.Bars():
            return bars(exhibit, _FEW_BARS if brief else _MOST_BARS)
        case exhibits.HeatMap():
            return heat_map(exhibit)
        case exhibits.StructureDrawing(structure=Named(is_fault=True)):
            return fault_tree(exhibit.structure, anchors)
        case exhibits.StructureDrawing():
            return block_diagram(exhibit.structure, anchors)
        case exhibits.EventTree():
            return event_tree(exhibit)
        case exhibits.NetworkDrawing():
            return network_map(exhibit)
        case exhibits.StateDrawing():
            return state_graph(exhibit)
    raise TypeError(f"no figure for {type(exhibit).__name__}")


def _formulas(lines: tuple[str, ...]) -> Markup:
    shown = tag("pre", "\n".join(shortened(line, 600) for line in lines[:_MOST_FORMULAS]))
    rest = len(lines) - _MOST_FORMULAS
    return shown + omission(f"Not shown: {counted(rest, 'more line')}.") if rest > 0 else shown
