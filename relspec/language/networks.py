"""Takes a `network` block, and gives its nodes and links."""

from typing import cast

from relspec.diagnostics import Mistake
from relspec.language.blocks import as_block, life_dimension
from relspec.language.declaration_forms import Key, gathered, named_if_new, place_key, unrolled, with_lets
from relspec.language.expressions import evaluate
from relspec.language.frames import Frame, Mistakes
from relspec.language.values import Net, NodeOf, indexed_name
from relspec.model.structures import Link, Network, Structure
from relspec.syntax import tree


def network(block: tree.Block, frame: Frame, name: str) -> Net:
    """The value of a `network` block."""
    positions: dict[tuple[str, Key], int] = {}
    names: list[str] = []
    links: list[Link] = []
    node_blocks: dict[int, Structure] = {}
    mistakes = Mistakes()

    def position(place: tree.Place, inner: Frame) -> int:
        key = place.name.text, place_key(place, inner)
        if key not in positions:
            positions[key] = len(names)
            names.append(indexed_name(*key))
        return positions[key]

    wanted: tuple[type[tree.Link | tree.Junction], ...] = (tree.Link, tree.Junction)
    for item, inner, _ in unrolled(block, with_lets(block, frame), mistakes, wanted):
        with mistakes.at(item.span):
            if isinstance(item, tree.Link):
                tail, head = position(item.tail, inner), position(item.head, inner)
                label = names[tail] + ("->" if item.one_way else "--") + names[head]
                links.append(
                    Link(tail=tail, head=head, one_way=item.one_way, block=_part(item, inner, label), name=label)
                )
            elif (part := _part(item, inner, names[node := position(item.place, inner)])) is not None:
                if node_blocks.setdefault(node, part) is not part:
                    message = f"node `{names[node]}` already has a block"
                    raise Mistake("node-twice", message, "give it one block, such as `valve and regulator`")
    mistakes.finish()
    _warn_of_isolated(block, frame, names, links)
    node_blocks = dict(sorted(node_blocks.items()))
    blocks = (*(link.block for link in links if link.block is not None), *node_blocks.values())
    dimension = life_dimension(blocks)
    built = Network(
        name=name, nodes=tuple(names), links=tuple(links), node_blocks=node_blocks, blocks=blocks, dimension=dimension
    )
    return Net(built, gathered({key: NodeOf(built, at) for key, at in positions.items()}))


def _part(item: tree.Link | tree.Junction, frame: Frame, name: str) -> Structure | None:
    if item.block is None:
        return None
    inner = frame.inner({}, item)
    part = named_if_new(as_block(evaluate(item.block, inner), inner, item.block.span), name, inner.path)
    return cast(Structure, part)


def _warn_of_isolated(block: tree.Block, frame: Frame, names: list[str], links: list[Link]) -> None:
    linked = {end for link in links for end in (link.tail, link.head)}
    for name in [name for at, name in enumerate(names) if at not in linked][:1]:
        nodes = (item for item in tree.items_within(block) if isinstance(item, tree.Junction))
        span = next(item.place.span for item in nodes if name.partition("[")[0] == item.place.name.text)
        frame.session.warn("isolated-node", f"no link reaches node `{name}`", "check its spelling", span)
