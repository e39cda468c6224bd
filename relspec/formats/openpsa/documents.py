"""Takes Open-PSA files, and gives their elements, with every include replaced by what it names."""

import re
from collections.abc import Callable, Sequence
from urllib.parse import unquote

from relspec.diagnostics import Mistake
from relspec.formats.elements import Element, parse_xml

Read = Callable[[str, str], tuple[str, bytes]]

_MOST_INCLUDES = 10_000
_DEEPEST = 20


def documents(files: Sequence[tuple[str, bytes]], read: Read) -> list[Element]:
    """The `<opsa-mef>` element of each file."""
    roots = {shown: parse_xml(shown, data) for shown, data in files}
    includes = _Includes(read)
    for root in roots.values():
        if root.tag != "opsa-mef":
            message = f"this is not an Open-PSA model: it begins with `<{root.tag}>`"
            raise Mistake("not-open-psa", message, "a model begins with `<opsa-mef>`", root.span)
    for shown, root in roots.items():
        if shown not in includes.models:
            includes.models.add(shown)
            includes.expand(root, (shown,))
        else:
            root.children = []
    return list(roots.values())


class _Includes:
    def __init__(self, read: Read) -> None:
        self.read, self.count = read, 0
        self.models: set[str] = set()
        """Whole models count once, however often they are named."""

    def expand(self, root: Element, trail: tuple[str, ...]) -> None:
        if "include" not in root.source.text:
            return
        for parent in [e for e in root.within() if any(child.tag == "include" for child in e.children)]:
            parent.children = [
                found
                for child in parent.children
                for found in (self._included(child, trail) if child.tag == "include" else [child])
            ]

    def _included(self, include: Element, trail: tuple[str, ...]) -> list[Element]:
        try:
            shown, data = self.read(trail[-1], _target(include))
            self.count += 1
            if shown in trail:
                message = f"these files include each other: {' -> '.join([*trail[trail.index(shown) :], shown])}"
                raise Mistake("circular-import", message, "remove one of the includes")
            if len(trail) > _DEEPEST or self.count > _MOST_INCLUDES:
                message = f"includes nest more than {_DEEPEST} deep, or number more than {_MOST_INCLUDES:,}"
                raise Mistake("imports-too-deep", message, "join some of the files")
            root = parse_xml(shown, data)
        except Mistake as mistake:
            mistake.locate(include.span)
            raise
        if root.tag == "opsa-mef":
            if shown in self.models:
                return []
            self.models.add(shown)
        self.expand(root, (*trail, shown))
        if root.tag == "opsa-mef" or "xpointer" in include.attributes:
            return [child for child in root.children if child.tag not in ("label", "attributes")]
        return [root]


def _target(include: Element) -> str:
    """`<include file>` of the format itself, or `<xi:include href>`."""
    name = unquote(include.get("href")) if include.namespace else include.get("file")
    if re.match(r"[A-Za-z][\w+.-]+:|[/\\]{2}", name):
        raise Mistake("unsupported", f"`{name}` is not a local file", "copy it beside the model, and give its path")
    pointer = include.attributes.get("xpointer")
    is_whole = pointer is None or re.fullmatch(r"xpointer\(/[\w*-]+/\*\)", pointer.strip())
    if not is_whole or include.attributes.get("parse", "xml") != "xml":
        hint = 'include all of it, or its contents with `xpointer="xpointer(/opsa-mef/*)"`'
        raise Mistake("unsupported", "including a part of a file, or its plain text, is not supported", hint)
    return name
