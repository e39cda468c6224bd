"""Synthetic Open-PSA files, and other tools' opinions of them."""

import shutil
import subprocess
from xml.etree import ElementTree

import pytest

import relspec

TIME = "<system-mission-time/>"
needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")


def tag(element, /, *inside, **attributes):
    """An element. A number inside it becomes a `<float>`."""
    parts = (part if isinstance(part, str) else f'<float value="{part}"/>' for part in inside)
    return f"<{element}{''.join(f' {k}={v!r}' for k, v in attributes.items())}>{''.join(parts)}</{element}>"


def define(kind, name, *inside, **attributes):
    return tag(f"define-{kind}", *inside, name=name, **attributes)


def event(name):
    return tag("event", name=name)


def tree(*definitions):
    """The first definition is on line 2, and so on."""
    return "\n".join(['<opsa-mef><define-fault-tree name="plant">', *definitions, "</define-fault-tree></opsa-mef>"])


def written(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def results(path, **set):
    return {name: result.value for name, result in relspec.load(path).run(set=set).items()}


def asked(folder, expression, files="tree.xml"):
    return results(written(folder / "ask.rel", f'import "{files}" as t\nresult x = {expression}'))["x"]


def by_scram(path, hours=8760):
    """The probability of the one top gate, to six digits."""
    arguments = ["scram", "--bdd", "--probability", "true", "--ccf", "true", "--mission-time", str(hours), str(path)]
    run = subprocess.run(arguments, capture_output=True, text=True, timeout=20, check=False)
    assert run.returncode == 0, run.stderr
    (found,) = ElementTree.fromstring(run.stdout).iter("sum-of-products")
    return float(found.get("probability"))
