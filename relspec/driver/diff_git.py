"""The files of a git revision, read without touching the work tree."""

import os
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from relspec import limits
from relspec.diagnostics import Mistake
from relspec.formats.text import read_bytes
from relspec.language.program import shown_path


def _git(folder: Path, *arguments: str, given: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run(["git", "-C", folder, *arguments], input=given, capture_output=True, check=False)
    except OSError:
        raise Mistake("no-git", "`--rev` needs git, which cannot be run", "install git, or compare two files") from None


def _complaint(answer: subprocess.CompletedProcess[bytes]) -> str:
    return "git says: " + answer.stderr.decode(errors="replace").strip().partition("\n")[0].removeprefix("fatal: ")


class Revision(Mapping[Path, bytes]):
    """Each file by the path that a model in `folder` has for it today, fetched when it is asked for."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._files = folder, dict[Path, bytes | None]()
        self.outside: dict[Path, None] = {}
        """The files that were read from the disk, since the repository does not reach them."""
        self.searched: dict[Path, None] = {}
        """The folders in which a name with `*` was asked for. Iterating gives the files in these."""
        top = _git(folder, "rev-parse", "--show-toplevel")
        if top.returncode:
            raise Mistake("no-repository", f"`{folder}` is not in a git repository that can be read", _complaint(top))
        self._top = Path(os.path.realpath(os.fsdecode(top.stdout.rstrip(b"\r\n"))))
        self._commit = self._resolved(name)

    def _resolved(self, name: str) -> str:
        if name and not name.startswith("-"):
            # In two steps, since a suffix would become part of a search such as `:/fix`.
            found = _git(self._top, "rev-parse", "--verify", "--quiet", name).stdout.decode().strip()
            if found.isalnum():
                if commit := _git(self._top, "rev-parse", "--verify", "--quiet", found + "^{commit}").stdout:
                    return commit.decode().strip()
        hint = "name a commit, a branch or a tag, such as `HEAD~1` or `main`"
        raise Mistake("unknown-revision", f"the repository has no revision `{name}`", hint)

    def _inside(self, path: Path) -> str | None:
        """The path from the top of the repository. Links on the disk count only where they lead into it."""
        plain = os.path.normpath(Path(os.path.realpath(self._folder), os.path.relpath(path, self._folder)))
        for place in map(Path, (plain, os.path.realpath(path))):
            if place.is_relative_to(self._top):
                return place.relative_to(self._top).as_posix()
        return None

    def _fetched(self, path: Path) -> bytes | None:
        if "*" in path.name:
            self.searched[path.parent] = None
        if any(character in str(path) for character in "\0\r\n"):
            return None
        place, inside = path, self._inside(path)
        if inside is not None:
            request = os.fsencode(f"{self._commit}:{inside}\n")
            answer = _git(self._top, "cat-file", "--batch", "--follow-symlinks", given=request)
            if answer.returncode:
                raise Mistake("unreadable-file", f"cannot read `{shown_path(path)}` from git", _complaint(answer))
            head, _, content = answer.stdout.removesuffix(b"\n").partition(b"\n")
            if not head.startswith(b"symlink "):
                return content if head.split()[1:2] == [b"blob"] and not head.endswith(b"missing") else None
            place = self._top / os.fsdecode(content)
        with suppress(Mistake):
            content = read_bytes(place, shown_path(path), limits.DATA_BYTES)
            self.outside[path] = None
            return content
        return None

    def __getitem__(self, path: Path) -> bytes:
        if path not in self._files:
            self._files[path] = self._fetched(path)
        if (content := self._files[path]) is None:
            raise KeyError(path)
        return content

    def __iter__(self) -> Iterator[Path]:
        for folder in self.searched:
            inside = self._inside(folder)
            if inside is None:
                yield from folder.glob("*")
            else:
                tree = f"{self._commit}:{'' if inside == '.' else inside}"
                names = _git(self._top, "ls-tree", "--name-only", "-z", tree).stdout.split(b"\0")
                yield from (folder / os.fsdecode(name) for name in names if name)

    def __len__(self) -> int:
        return sum(1 for _ in self)
