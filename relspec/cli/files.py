"""Writing outputs so that a failed run destroys nothing."""

import errno
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from relspec.diagnostics import Mistake


def _same(a: Path, b: Path) -> bool:
    return a.samefile(b) if a.exists() and b.exists() else os.path.realpath(a) == os.path.realpath(b)


def check_destinations(names: Iterable[str], inputs: Iterable[Path], make_folders: bool = False) -> None:
    """Refuse an output that would replace an input or another output, or that has nowhere to go."""
    names, inputs = list(names), list(inputs)
    if names.count("-") > 1:
        raise Mistake("output-twice", "two outputs are sent to standard output", "give one of them a file name")
    paths = [Path(name) for name in names if name != "-"]
    for at, path in enumerate(paths):
        try:
            if any(_same(path, other) for other in inputs):
                raise Mistake("overwrites-input", f"`{path}` is an input of this run", "choose another name")
            if any(_same(path, other) for other in paths[:at]):
                raise Mistake("output-twice", f"two outputs are sent to `{path}`", "give each its own name")
            if make_folders:
                path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir() or not path.parent.is_dir():
                reason = "it is a folder" if path.is_dir() else f"there is no folder `{path.parent}`"
                raise Mistake("unwritable", f"cannot write `{path}`: {reason}", "name a file in a folder that exists")
        except OSError as problem:
            raise _unwritable(path, problem) from None


def check_not_models(names: Iterable[str]) -> None:
    """In `--csv *.rel` the shell makes the first model the name of the output."""
    for name in names:
        if name.lower().endswith(".rel"):
            raise Mistake("overwrites-input", f"`{name}` is named as a model is", "give the output a name of its own")


def _unwritable(path: Path | str, problem: OSError) -> Mistake:
    return Mistake(
        "unwritable", f"cannot write `{path}`: {problem.strerror}", "check the name, permissions and free space"
    )


def write_all(texts: Mapping[str, str | bytes]) -> None:
    """Each text is written beside its file, and only when all are complete do they take the files' places."""
    contents = {
        name: text.encode("utf-8", "replace") if isinstance(text, str) else text for name, text in texts.items()
    }
    staged: dict[Path, Path] = {}
    streams = {
        name: data
        for name, data in contents.items()
        if name == "-" or (Path(name).exists() and not Path(name).is_file())
    }
    name = ""
    try:
        for name in (name for name in contents if name not in streams):
            path = Path(os.path.realpath(name))
            if path.exists() and not os.access(path, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            draft = staged[path] = path.with_name(f".relspec-{os.getpid()}-{len(staged)}.tmp")
            with draft.open("wb") as file:
                file.write(contents[name])
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                draft.chmod(path.stat().st_mode)
        for path, draft in staged.items():
            draft.replace(path)
        for name, data in streams.items():
            if name == "-":
                sys.stdout.flush()
                sys.stdout.buffer.write(data)
                sys.stdout.flush()
            else:
                Path(name).write_bytes(data)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # The reader has seen enough.
    except OSError as problem:
        raise _unwritable(name, problem) from None
    finally:
        for draft in staged.values():
            draft.unlink(missing_ok=True)
