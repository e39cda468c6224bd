"""Takes the bytes of an XML file, and gives its elements, each with its place. No DTD or entity is ever read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from unicodedata import normalize
from xml.parsers import expat

from relspec import limits
from relspec.diagnostics import Mistake, Source, Span
from relspec.formats.text import decode

_DECLARED = re.compile(rb"""<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_ENTITY = re.compile(r"<!--.*?-->|<!\[CDATA\[.*?]]>|(&(?!(?:lt|gt|amp|quot|apos);)[^\W\d][\w.:-]*;)", re.DOTALL)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\n": "&#10;", "\t": "&#9;"})


@dataclass(eq=False, slots=True)
class Element:
    """An XML element that knows its place in the file."""

    tag: str
    namespace: str
    attributes: dict[str, str]
    source: Source
    start: int
    """Where in the source's text its opening tag begins."""
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    @property
    def span(self) -> Span:
        """That of the opening tag."""
        return Span(self.source, self.start, self.source.text.find(">", self.start) + 1)

    def get(self, attribute: str) -> str:
        """An attribute that must be there."""
        if not (value := self.attributes.get(attribute, "").strip()):
            message = f"`<{self.tag}>` has no `{attribute}`"
            raise Mistake("missing-attribute", message, f'add `{attribute}="..."`', self.span)
        return value

    def within(self) -> Iterator["Element"]:
        """Itself and all below it, in the file's order."""
        pending = [self]
        while pending:
            yield (element := pending.pop())
            pending += reversed(element.children)


def escaped(text: str) -> str:
    """Any text, fit for an attribute or between tags."""
    return _NOT_IN_XML.sub(" ", text).translate(_ESCAPES)


def parse_xml(shown: str, data: bytes) -> Element:
    """The root element. Entities are not expanded."""
    declared = _DECLARED.match(data)
    encoding = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf-16") else None
    return _Parser(Source(shown, decode(data, shown, encoding)[0])).root()


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.is_ascii = source.text.isascii() and "&#" not in source.text
        self.starts = [0, *accumulate(len(line) + 1 for line in source.lines)]
        self.open = [Element("", "", {}, source, 0)]
        self.expat = parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        parser.EndElementHandler = lambda tag: self.open.pop()
        parser.StartDoctypeDeclHandler = self._doctype
        parser.EntityDeclHandler = parser.AttlistDeclHandler = self._declaration

    def root(self) -> Element:
        try:
            self.expat.Parse(self.source.text, True)
        except expat.ExpatError as problem:
            reason, last = expat.ErrorString(problem.code), self.open[-1]
            hint = "check the brackets and quotes here; write `&` as `&amp;` and `<` as `&lt;`"
            if last.tag and reason in ("mismatched tag", "no element found"):
                hint = f"`<{last.tag}>` of line {last.span.line} is still open"
            elif not self.source.text.strip():
                hint = "the file is empty: export it again"
            start = min(self.starts[problem.lineno - 1] + problem.offset, len(self.source.text))
            span = Span(self.source, start, start + 1)
            raise Mistake("malformed-xml", f"this is not well-formed XML: {reason}", hint, span) from None
        return self.open[0].children[0]

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        start = self.starts[self.expat.CurrentLineNumber - 1] + self.expat.CurrentColumnNumber
        namespace, _, tag = name.rpartition(" ")
        if not self.is_ascii:
            attributes = {key: normalize("NFC", text) for key, text in attributes.items()}
        element = Element(tag, namespace, attributes, self.source, start)
        if len(self.open) > limits.NESTING:
            message = f"elements nest more than {limits.NESTING} deep"
            raise Mistake("too-deep", message, "give the inner parts definitions of their own", element.span)
        self.open[-1].children.append(element)
        self.open.append(element)

    def _text(self, text: str) -> None:
        if self.open[-1].text or not text.isspace():
            self.open[-1].text += text

    def _doctype(self, name: str, system: str | None, public: str | None, has_declarations: int) -> None:
        """Where a DTD is named and not read, the parser would drop its entities without a word."""
        for match in _ENTITY.finditer(self.source.text) if system else ():
            if match[1]:
                message = f"the entity `{match[1]}` is not read"
                raise Mistake("xml-entity", message, "write its text in its place", Span(self.source, *match.span()))

    def _declaration(self, *details: object) -> None:
        span = self.source.line_span(self.expat.CurrentLineNumber)
        message = "declarations of entities and attributes are not read"
        raise Mistake("xml-entity", message, "remove the declaration, and write its text where it is used", span)
