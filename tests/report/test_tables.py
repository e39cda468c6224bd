import pytest

from relspec.report.html import render
from tests.report.pages import cells, omissions, parse, styled
from tests.report.samples import with_result


@pytest.mark.parametrize(
    ("findings", "expected"),
    [
        (with_result([{"unit": "a", "life": 2.5}], units={"life": "yr"}), [["unit", "life (yr)"], ["a", "2.5"]]),
        (with_result([{"unit": "a", "life": 2.5}], "h"), [["unit", "life (h)"], ["a", "2.5"]]),
        (with_result([{"a": 1}, {"b": 2}]), [["a", "b"], ["1", "–"], ["–", "2"]]),
        (with_result([{"x": 1}, {"x": 2}], units=[{"x": "h"}, {"x": "km"}]), [["x"], ["1 h"], ["2 km"]]),
        (with_result([[1, 2], [3, 4]], "h"), [["#", "1 (h)", "2 (h)"], ["1", "1", "2"], ["2", "3", "4"]]),
        (with_result([1.5, 2.5], units=["h", "km"]), [["#", "value"], ["1", "1.5 h"], ["2", "2.5 km"]]),
        (with_result([["a"], ["b", "c"]]), [["#", "value"], ["1", "a"], ["2", "b, c"]]),
        (with_result({"k": 2, "t": 9.5}, units={"t": "h"}), [["field", "value"], ["k", "2"], ["t", "9.5 h"]]),
    ],
)
def test_a_result_is_tabled_with_its_units(findings, expected):
    (table,) = styled(parse(render(findings)), "data")
    assert cells(table) == expected


def test_a_large_table_says_what_it_leaves_out():
    page = parse(render(with_result([list(range(40))] * 100_000)))
    assert omissions(page) == ["The first 200 of 100,000 rows are shown.", "The first 16 of 41 columns are shown."]
