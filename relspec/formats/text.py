"""The one place where a file's bytes become text."""

import codecs
from collections.abc import Mapping
from pathlib import Path
from unicodedata import normalize

from relspec.diagnostics import Mistake, nearest
from relspec.syntax.tokens import normal_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, shown: str, most: int, given: Mapping[Path, bytes] | None = None) -> bytes:
    """The content of a regular file of at most `most` bytes, from `given` if there is one. `shown` names it."""
    if given is not None:
        for spelt in (
            path,
            path.parent / normalize("NFD", path.name),
            path.parent / path.name.replace("\u03bc", "\u00b5"),
        ):
            if spelt in given:
                return given[spelt]
        raise Mistake("missing-file", f"there is no file `{shown}`", "it is not among the files of this version")
    try:
        path = as_saved(path)
        if path.exists() and not path.is_file():
            raise Mistake("not-a-file", f"`{shown}` is not a file", "name a file, not a folder or a device")
        if (size := path.stat().st_size) > most:
            raise Mistake("file-too-large", f"`{shown}` is larger than {most // 10**6} MB", "split it, or trim it")
        with path.open("rb") as file:
            return file.read(size + 1)
    except (FileNotFoundError, NotADirectoryError):
        beside = [other.name for other in path.parent.glob("*")] if path.parent.is_dir() else []
        hint = nearest(path.name, beside, "check the path; inside a model it starts from the model's own folder")
        raise Mistake("missing-file", f"there is no file `{shown}`", hint) from None
    except (OSError, ValueError) as problem:
        reason = getattr(problem, "strerror", None) or problem
        raise Mistake("unreadable-file", f"cannot read `{shown}`: {reason}", "check its name and permissions") from None


def as_saved(path: Path) -> Path:
    """The path, or else the only one that looks the same: macOS saves an accent apart from its letter."""
    if path.exists():
        return path
    found = Path()
    for part in path.parts:
        if (found / part).exists():
            found /= part
        elif len(alike := [other for other in found.glob("*") if normal_text(other.name) == normal_text(part)]) == 1:
            found = alike[0]
        else:
            return path
    return found


def decode(data: bytes, shown: str, encoding: str | None = None) -> tuple[str, bool]:
    """The text with plain line breaks, and whether its code page had to be assumed."""
    encoding = encoding or _unicode_form(data)
    assumed = False
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding or data.startswith(codecs.BOM_UTF8):
                raise
            text, assumed = data.decode("cp1252"), True
    except UnicodeError:
        text = "\0"
    except (LookupError, ValueError):
        hint = 'name one such as "cp1251", "shift_jis" or "utf-8"'
        raise Mistake("unknown-encoding", f"there is no encoding `{encoding}`", hint) from None
    if "\0" in text:
        message = f"`{shown}` is not text in an encoding that relspec can recognise"
        raise Mistake("not-text", message, "save it as UTF-8")
    return plain_lines(text), assumed


def plain_lines(text: str) -> str:
    """With Unix line ends, and without the marks that editors put before and after."""
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte of each digit, space and line break.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if 32 * (even + odd - 1) < len(data[:4096]):
        return None
    return "utf-16-le" if odd > 4 * even else "utf-16-be" if even > 4 * odd else None
