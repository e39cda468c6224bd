import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import command

UNTIDY, TIDY = "let  a=1 # é\nresult x=a\n", "let a = 1  # é\nresult x = a\n"


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.rel").write_bytes(UNTIDY.encode())


def test_check_names_the_files_and_changes_none():
    Path("tidy.rel").write_bytes(TIDY.encode())
    assert command("fmt", "--check", ".") == (1, "m.rel: would be reformatted\n", "")
    assert Path("m.rel").read_bytes() == UNTIDY.encode()
    assert command("fmt", ".") == (0, "m.rel: reformatted\n", "")
    assert command("fmt", "--check", ".") == (0, "", "")
    assert sorted(os.listdir()) == ["m.rel", "tidy.rel"]


@pytest.mark.parametrize("line_break", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encoding_and_line_breaks_are_kept(encoding, line_break):
    Path("m.rel").write_bytes(UNTIDY.replace("\n", line_break).encode(encoding))
    assert command("fmt", "m.rel").status == 0
    assert Path("m.rel").read_bytes() == TIDY.replace("\n", line_break).encode(encoding)


def test_a_code_page_that_is_misread_keeps_its_bytes():
    Path("m.rel").write_bytes("let a=1 # насоса".encode("cp866"))
    assert command("fmt", "m.rel").status == 0
    assert Path("m.rel").read_bytes().decode("cp866") == "let a = 1  # насоса\n"


@pytest.mark.parametrize("content", [b"let a=(1", b"let a=0,5", b"let a=[1,05]", b"\x00\x01\x00\x00\x00\x00\xff"])
def test_a_broken_file_is_left_alone_and_the_rest_are_done(content):
    Path("bad.rel").write_bytes(content)
    outcome = command("fmt", "bad.rel", "absent.rel", "m.rel")
    assert (outcome.status, outcome.out) == (2, "m.rel: reformatted\n")
    assert command("check", "bad.rel").err in outcome.err
    assert "there is no file `absent.rel`" in outcome.err
    assert Path("bad.rel").read_bytes() == content


def test_links_and_permissions_are_kept():
    Path("m.rel").chmod(0o640)
    Path("link.rel").symlink_to("m.rel")
    assert command("fmt", "link.rel").status == 0
    assert (Path("link.rel").is_symlink(), Path("m.rel").stat().st_mode & 0o777) == (True, 0o640)
    assert Path("m.rel").read_bytes() == TIDY.encode()


def test_a_failed_write_destroys_nothing(monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert command("fmt", "m.rel").err == (
        "relspec: error: cannot write `m.rel`: No space left on device\n"
        "  hint: check the name, permissions and free space\n"
    )
    assert (os.listdir(), Path("m.rel").read_bytes()) == (["m.rel"], UNTIDY.encode())


@pytest.mark.parametrize(
    ("flags", "expected"), [([], (0, TIDY, "")), (["--check"], (1, "<stdin>: would be reformatted\n", ""))]
)
def test_standard_input(monkeypatch, flags, expected):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(UNTIDY.encode())))
    assert command("fmt", *flags, "-") == expected


def test_help_loads_no_numpy():
    script = "import sys, relspec.cli; relspec.cli.exit_status(['--help']); sys.exit('numpy' in sys.modules)"
    assert b"fmt" in subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
