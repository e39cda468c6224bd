"""The page as a real browser lays it out."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

import relspec
from relspec.report.html import render
from tests.report import samples
from tests.report.pages import parse, text

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync --allow-file-access-from-files --dump-dom"
)
MODELS = Path(__file__).parents[2] / "models"
PHONE, TABLET, LAPTOP = (360, 740), (840, 1100), (1280, 720)
FRAMES = [
    *(("plain", size) for size in (PHONE, TABLET, LAPTOP)),
    *((name, size) for name in ("awkward", "cooling") for size in (PHONE, LAPTOP)),
]
# A report allows no scripts, so it is measured from a page around it, in frames of the sizes to try.
PROBE = """<!DOCTYPE html><html><body>%s<pre></pre><script>
const outside = (inner, outer) => inner.left < outer.left - 1 || inner.right > outer.right + 1
  || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1;
const box = element => element.getBoundingClientRect();
onload = () => document.querySelector("pre").textContent = JSON.stringify(Array.from(frames, frame => {
  const page = frame.document, all = selector => [...page.querySelectorAll(selector)];
  const seen = selector => all(selector).filter(element => element.checkVisibility());
  const first = ["#verdict", "#requirements", ".headlines", ".overview"].filter(
    part => box(all(part)[0]).bottom <= frame.innerHeight);
  const beside = all(".beside figure").filter(f => box(f).left > box(f.closest("article").firstElementChild).right);
  const folded = seen("#inputs, #source").length == 0;
  const unreachable = seen("a, summary, .scroll").filter(e => (e.focus(), page.activeElement != e)).length;
  const link = page.querySelector("article a.line");
  link.click();
  const line = page.querySelector(link.hash);
  const followed = line.checkVisibility() && line.textContent;
  all("details").forEach(fold => fold.open = true);
  return {
    first, beside: beside.length, folded, followed,
    figures: all("figure").filter(figure => box(figure).height > 20).length,
    smallest: Math.min(...all("svg text").map(t => box(t).height).filter(Boolean)),
    faults: {
      unreachable,
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      injected: all("[data-injected], script, img").length,
      clipped: all(".drawing text").filter(t => outside(box(t), box(t.closest("svg")))).length,
      spilt: all("li bdi, article p bdi").filter(e => box(e).right > box(e.closest("li, p")).right + 1).length,
    },
  };
}));
</script></body></html>"""

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no chromium on the PATH")


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    frames = "".join(f'<iframe src="{name}.html" width="{w}" height="{h}"></iframe>' for name, (w, h) in FRAMES)
    pages = {
        "plain": render(samples.everything()),
        "awkward": render(samples.everything(samples.awkward)),
        "cooling": relspec.load(MODELS / "systems" / "cooling_water.rel").run().to_html(),
        "probe": PROBE % frames,
    }
    for name, page in pages.items():
        (folder / f"{name}.html").write_text(page, encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *FLAGS.split(), *as_root, f"--user-data-dir={folder / 'profile'}"]
    run = subprocess.run([*command, (folder / "probe.html").as_uri()], capture_output=True, check=True, timeout=120)
    return dict(zip(FRAMES, json.loads(text(parse(run.stdout.decode()).find(".//pre"))), strict=True))


def test_every_figure_fits_and_can_be_read_and_every_control_takes_the_focus(measured):
    for (name, size), frame in measured.items():
        assert not any(frame["faults"].values()), (name, size, frame["faults"])
        assert frame["smallest"] >= 7
        assert name == "cooling" or frame["figures"] == 16


def test_the_first_screen_has_the_answers(measured):
    assert measured["cooling", LAPTOP]["first"] == ["#verdict", "#requirements", ".headlines", ".overview"]
    assert measured["cooling", PHONE]["first"][:3] == ["#verdict", "#requirements", ".headlines"]


def test_a_figure_stands_beside_its_result_where_there_is_room(measured):
    assert (measured["cooling", LAPTOP]["beside"], measured["cooling", PHONE]["beside"]) == (6, 0)


def test_a_link_unfolds_the_source_at_its_line(measured):
    frame = measured["cooling", PHONE]
    assert frame["folded"]
    assert frame["followed"].endswith("result survives = reliability(cooling, mission)")
