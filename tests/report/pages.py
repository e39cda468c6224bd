"""A page read back by an HTML parser, as a tree of elements."""

from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

from relspec.report.figures import figure


class _Reader(HTMLParser):
    def __init__(self):
        super().__init__()
        self.builder, self.open = TreeBuilder(), []

    def handle_starttag(self, tag, attrs):
        self.builder.start(tag, dict(attrs))
        self.open.append(tag)
        if tag == "meta":
            self.handle_endtag(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag
        self.builder.end(tag)

    def handle_data(self, data):
        if self.open:
            self.builder.data(data)


def parse(markup):
    reader = _Reader()
    reader.feed(str(markup))
    assert not reader.open
    return reader.builder.close()


def drawn(exhibit, anchors=None):
    return parse(figure(exhibit, anchors or {}))


def text(element):
    return " ".join("".join(element.itertext()).split())


def texts(element, tag="text"):
    return [text(found) for found in element.iter(tag)]


def styled(element, style):
    return [found for found in element.iter() if style in found.get("class", "").split()]


def omissions(element):
    return [text(found) for found in styled(element, "omitted")]


def cells(table):
    return [[text(cell) for cell in row] for row in table.iter("tr")]
