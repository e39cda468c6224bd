"""Sheets, written here as the least that each format allows."""

import zipfile
from pathlib import Path

import pytest

from tests.support import refusal, value

XLS = Path(__file__).with_name("synthetic.xls")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def packed(name, parts):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as file:
        for part, content in parts.items():
            file.writestr(part, content)
    return name


def xlsx(**sheets):
    def cell(place, x):
        if not isinstance(x, str):
            return f'<c r="{place}"><v>{x}</v></c>'
        if x.startswith("="):
            return f'<c r="{place}"><f>{x[1:]}</f><v/></c>'
        kind = "e" if x.startswith("#") else "d" if x.startswith("2024-") else "str"
        return f'<c r="{place}" t="{kind}"><v>{x}</v></c>'

    def sheet(rows):
        lines = ("".join(cell(f"{'BCD'[i]}{at}", x) for i, x in enumerate(row)) for at, row in enumerate(rows, 1))
        return f"<worksheet><sheetData>{''.join(f'<row>{line}</row>' for line in lines)}</sheetData></worksheet>"

    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
    links = "".join(f'<Relationship Id="{x}" Type="{kind}/worksheet" Target="worksheets/{x}.xml"/>' for x in sheets)
    main = f'<Relationship Id="main" Type="{kind}/officeDocument" Target="xl/workbook.xml"/>'
    parts = {
        "_rels/.rels": f"<Relationships>{main}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="{kind}"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
    }
    return packed("a.xlsx", parts | {f"xl/worksheets/{name}.xml": sheet(rows) for name, rows in sheets.items()})


def ods(**sheets):
    def cell(x):
        kind = '"string"' if isinstance(x, str) else f'"float" office:value="{x}"'
        error = ' office:string-value="" calcext:value-type="error"' * str(x).startswith("#")
        return f"<table:table-cell office:value-type={kind}{error}><text:p>{x}</text:p></table:table-cell>"

    def sheet(name, rows):
        lines = (f"<table:table-row>{''.join(map(cell, row or ['']))}</table:table-row>" for row in rows)
        return f'<table:table table:name="{name}">{"".join(lines)}</table:table>'

    content = "".join(sheet(*item) for item in sheets.items())
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest></manifest:manifest>",
        "content.xml": f"<office:document-content>{content}</office:document-content>",
    }
    return packed("a.ods", parts)


def said(call):
    (found,) = refusal(f"let t = {call}").diagnostics
    return found.code, f"{found.message}; {found.hint}"


@pytest.mark.parametrize("write", [xlsx, ods])
def test_numbers_names_and_typed_cells(write):
    name = write(
        Empty=[], Runs=[["Seal test"], [], ["Time (h)", "Unit", "Share"], [1.234, "007", 0.5], [], [300, 7, "2,5"]]
    )
    found = value("[t.time / 1 h, t.unit, t.share]", f'let t = read("{name}")')
    assert found == [[1.234, 300], ["007", 7], [0.5, 2.5]]


@pytest.mark.parametrize("write", [xlsx, ods])
def test_choosing_a_sheet(write):
    name = write(March=[["x"], [1]], April=[["x"], [2]])
    assert [value(f'read("{name}", sheet = {sheet}).x') for sheet in ('"april"', 1)] == [[2], [1]]
    assert said(f'read("{name}")') == (
        "ambiguous-sheet",
        f'`{name}` has the sheets `March` and `April`; choose one, as in `sheet = "March"`',
    )
    assert said(f'read("{name}", sheet = 3)') == (
        "unknown-sheet",
        f"`{name}` has no sheet `3`; its sheets are `March` and `April`",
    )


@pytest.mark.parametrize(
    ("write", "cell", "shown"),
    [
        (xlsx, "#DIV/0!", "#DIV/0!"),
        (ods, "#DIV/0!", "#DIV/0!"),
        (xlsx, "=1+1", "#UNCALCULATED"),
        (xlsx, "2024-03-01", "2024-03-01"),
    ],
)
def test_an_error_or_a_date_is_neither_empty_nor_a_number(write, cell, shown):
    name = write(Runs=[["Seal test"], [], ["Time (h)", "Unit"], [1, "a"], [cell, "b"]])
    assert said(f'read("{name}")')[1].startswith(f"row 5 of `{name}`, column `Time (h)`: `{shown}` is not a")


def test_the_old_binary_format():
    Path("a.xls").write_bytes(XLS.read_bytes())
    assert value('read("a.xls", sheet = "Sound").time') == [1.5, 300]
    assert said('read("a.xls", sheet = "Broken")')[1].startswith("row 3 of `a.xls`, column `Time (h)`: `#ERROR`")


def test_a_share_under_a_title_in_per_cent_is_doubted():
    name = xlsx(Runs=[["Loss (%)"], [0.05]])
    _, found = refusal(f'result x = size(read("{name}")) / 0').diagnostics
    assert (found.code, found.message, found.hint) == (
        "per-cent-cells",
        "in `a.xlsx`, column `Loss (%)`, a cell that holds 0.05 is read as 0.05 %",
        'if the sheet shows it as 5 %, give the column the unit "number"',
    )
