"""Takes the texts that an editor holds, and gives the program of one of them, however wrong it is."""

import os
from collections.abc import Mapping
from pathlib import Path

from relspec.diagnostics import Mistake, Source
from relspec.driver.compiler import deep_recursion
from relspec.formats.text import as_saved
from relspec.language import dependencies, names
from relspec.language.program import STD, Module, Program

Buffers = Mapping[Path, str]
"""The text of each open file, by its real path. It stands in for what is on the disk."""
Stamp = tuple[int, int] | None
"""When a file was changed and how large it is, or None if there is none."""


def real(path: Path) -> Path:
    """The one name of a file."""
    return path if "\0" in str(path) else Path(os.path.realpath(path))


def path_of(source: Source) -> Path:
    """The file that a source was read from."""
    return real(STD.parent / source.name if source.library else Path(source.name))


def stamp(path: Path) -> Stamp:
    """Differs once a file has changed."""
    try:
        status = as_saved(path).stat()
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size


class Draft(Program):
    """A program as it stands in the editor, parsed and resolved as far as its mistakes allow."""

    def __init__(self, path: Path, buffers: Buffers) -> None:
        super().__init__(path, path.parent)
        self.buffers = buffers
        self.stamps: dict[Path, Stamp] = {}
        """Of each file that it wanted, taken before the file was read."""
        self.is_linked = False
        """Whether it can be evaluated."""
        with deep_recursion():
            try:
                self.load(path)
                names.resolve(self)
                dependencies.link(self)
                self.is_linked = True
            except Mistake as mistake:
                self.diagnostics += [found.diagnostic for found in (mistake, *mistake.others)]
        self.main = self.modules[0] if self.modules else Module(Source(str(path), ""), path.parent)

    def read(self, path: Path, most: int) -> bytes:
        """From the editor if the file is open there, and otherwise from the disk."""
        key = real(path)
        self.stamps.setdefault(key, stamp(key))
        if key in self.buffers:
            self.files[path] = self.buffers[key].encode(errors="replace")
        return super().read(path, most)

    def matching(self, folder: Path, written: str) -> list[Path]:
        """A new file may match a name with `*`, so its folder is watched too."""
        found = super().matching(folder, written)
        for pattern in self.patterns:
            self.stamps.setdefault(pattern.parent, stamp(pattern.parent))
        return found
