"""The page as a real browser lays it out."""

import json
import os
import shutil
import subprocess

import pytest

from relspec.report.html import render
from tests.report import samples
from tests.report.pages import parse, text

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync --allow-file-access-from-files --dump-dom"
)
# A report allows no scripts, so it is measured from a page around it, in frames of the widths to try.
PROBE = """<!DOCTYPE html><html><body>
<iframe src="plain.html" width="360"></iframe><iframe src="plain.html" width="1100"></iframe>
<iframe src="plain.html" width="840"></iframe>
<iframe src="awkward.html" width="360"></iframe><iframe src="awkward.html" width="1100"></iframe>
<pre></pre><script>
const outside = (inner, outer) => inner.left < outer.left - 1 || inner.right > outer.right + 1
  || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1;
const box = element => element.getBoundingClientRect();
onload = () => document.querySelector("pre").textContent = JSON.stringify(Array.from(frames, frame => {
  const page = frame.document, all = selector => [...page.querySelectorAll(selector)];
  return {
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    injected: all("[data-injected], script, img").length,
    figures: all("figure").filter(figure => box(figure).height > 20).length,
    clipped: all(".drawing text").filter(t => outside(box(t), box(t.closest("svg")))).map(t => t.textContent),
    spilt: all(".cards td bdi").filter(e => box(e).right > box(e.closest("td")).right + 1).map(e => e.textContent),
    smallest: Math.min(...all("svg text").map(t => box(t).height).filter(Boolean)),
  };
}));
</script></body></html>"""


@pytest.mark.skipif(CHROMIUM is None, reason="no chromium on the PATH")
def test_the_page_fits_a_phone_and_a_desktop(tmp_path):
    (tmp_path / "plain.html").write_text(render(samples.everything()), encoding="utf-8")
    (tmp_path / "awkward.html").write_text(render(samples.everything(samples.awkward)), encoding="utf-8")
    (tmp_path / "probe.html").write_text(PROBE, encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]
    run = subprocess.run([*command, (tmp_path / "probe.html").as_uri()], capture_output=True, check=True, timeout=120)
    measured = json.loads(text(parse(run.stdout.decode()).find(".//pre")))
    assert len(measured) == 5
    for frame in measured:
        assert frame.pop("smallest") >= 7
        assert frame == {"overflow": 0, "injected": 0, "figures": 13, "clipped": [], "spilt": []}
