from xml.etree import ElementTree

import relspec

MODEL = """title "<script>"
result life = 2 yr as yr
result parts = table(name = ["<b>"], mass = [3 kg])
require "a & b": life > 3 yr
"""


def test_results_show_as_tables_with_markup_as_text():
    page = ElementTree.fromstring(relspec.loads(MODEL).run()._repr_html_())
    rows = [[cell.text or "" for cell in row] for row in page.iter("tr")]
    assert page.findtext("p/strong") == "<script>"
    assert ["life", "2", "yr", "", "arithmetic"] in rows
    assert ["<b>", "3"] in rows
    assert ["a & b", "FAILED", "-1", "yr"] in rows
