"""Takes the bytes of an xlsx, xls or ods workbook, and gives the rows of one sheet."""

import io
import re
import zipfile
import zlib

from relspec.diagnostics import Mistake, listed, nearest
from relspec.formats.grids import Grid
from relspec.formats.numerals import SURE_POINT
from relspec.model.tables import titles_like

_MOST_UNPACKED = 2**30
_UNCALCULATED = rb'<c \1 t="str"><v>#UNCALCULATED</v></c>'
_ERRORS_AS_TEXT = (
    (rb"""(<(?:\w+:)?c [^<>]*?t=["'])e(["'])""", rb"\1str\2"),
    (rb'<c (r="\w+")(?: s="\d+")?(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>', _UNCALCULATED),
    (rb'office:string-value=""(?=[^<>]*calcext:value-type="error")|calcext:value-type="error"', b""),
)
_XLS_ERROR = re.compile(rb"(\x05\x02\x08\0.{7})\x01|(\x06\0..{7})\x02(?=.{5}\xff\xff)", re.DOTALL)
"""The byte that marks an error in a BOOLERR or a FORMULA record."""


def is_workbook(data: bytes) -> bool:
    """Whether a file begins as a zip archive or an old Excel file does."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_grid(data: bytes, shown: str, sheet: str | int | None) -> Grid:
    """The cells of one sheet as text."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    is_zip = data.startswith(b"PK")
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_with_errors_as_text(data) if is_zip else data))
        sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            visible = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
            name = _only([name for name in visible if book.get_sheet_by_name(name).height], shown)
        else:
            name = _chosen([one.name for one in sheets], sheet, shown)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        if not is_zip and _XLS_ERROR.search(data):
            # In a copy whose errors are made truth values, those cells are no longer empty.
            copy = _XLS_ERROR.sub(lambda found: found[1] + b"\0" if found[1] else found[2] + b"\1", data)
            marked = CalamineWorkbook.from_filelike(io.BytesIO(copy)).get_sheet_by_name(name)
            rows = [
                ["#ERROR" if cell == "" != other else cell for cell, other in zip(*pair, strict=True)]
                for pair in zip(rows, marked.to_python(skip_empty_area=False), strict=True)
            ]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        message = f"`{shown}` is not a workbook that relspec can open"
        raise Mistake("bad-table", message, "save it again as xlsx, ods or CSV, without a password") from None
    return Grid((list(map(_text, row)) for row in rows), is_sheet=True)


def _with_errors_as_text(data: bytes) -> bytes:
    """Calamine gives `#DIV/0!` as an empty cell, and an empty cell has a meaning of its own."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        if sum(part.file_size for part in source.infolist()) > _MOST_UNPACKED:
            raise Mistake("file-too-large", "this workbook unpacks to more than 1 GB", "save the one sheet as CSV")
        for part in source.namelist():
            content = source.read(part)
            for pattern, replacement in _ERRORS_AS_TEXT if "worksheets/" in part or part == "content.xml" else ():
                content = re.sub(pattern, replacement, content)
            target.writestr(part, content)
    return copy.getvalue()


def _only(names: list[str], shown: str) -> str:
    if not names:
        raise Mistake("bad-table", f"`{shown}` is empty", "give it a header and rows")
    if names[1:]:
        message = f"`{shown}` has the sheets {listed(names)}"
        raise Mistake("ambiguous-sheet", message, f'choose one, as in `sheet = "{names[0]}"`')
    return names[0]


def _chosen(names: list[str], sheet: str | int, shown: str) -> str:
    found = titles_like(str(sheet), names) or (names[sheet - 1 : sheet] if isinstance(sheet, int) else [])
    if len(found) != 1:
        hint = nearest(str(sheet), names, f"its sheets are {listed(names)}")
        raise Mistake("unknown-sheet", f"`{shown}` has no sheet `{sheet}`", hint)
    return found[0]


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", SURE_POINT)
    return str(value).upper() if isinstance(value, bool) else str(value)
