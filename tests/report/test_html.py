import os
import subprocess
import sys
from pathlib import Path

import relspec
from relspec.diagnostics import Source
from relspec.model.exhibits import StructureDrawing
from relspec.model.results import Findings, Origin, Requirement, RequirementEntry, Result, ResultEntry
from relspec.report.html import render
from tests.report import samples
from tests.report.pages import omissions, parse, styled, text, texts


def assert_links_resolve(page):
    ids = [element.get("id") for element in page.iter() if element.get("id")]
    assert len(ids) == len(set(ids))
    assert {link.get("href") for link in page.iter("a")} <= {f"#{name}" for name in ids}


def test_the_verdict_leads_with_the_failure():
    page = parse(render(samples.everything()))
    verdict = page.find(".//main")[0][0][0]
    assert text(verdict[0]) == "✗ 1 of 3 requirements is not met"
    assert [text(badge) for badge in styled(verdict, "caveat")] == ["simulated"]
    assert texts(styled(page, "requirements")[0][0], "p")[:3] == [
        "✗ not met REQ-2 line 3",
        "16650 h, required ≥ 20000 h: margin -3350 h ± 40 h",
        "r >= 0.85 · simulated",
    ]
    assert texts(styled(page, "headlines")[0], "li")[:2] == ["available 0.999997812", "life 16650 h ± 40 h simulated"]
    assert_links_resolve(page)


def test_a_result_links_to_its_line():
    page = parse(render(samples.with_result(0.25, method="cut sets, bounded")))
    (results,) = page.iter("article")
    assert text(results) == "r line 3 0.25 rounding only reliability(plant, mission) exact cut sets, bounded"
    assert [text(badge) for badge in styled(results, "caveat")] == ["bounded"]
    line = page.find(f".//*[@id='{results.find('.//a').get('href')[1:]}']/code")
    assert text(line) == "result r = reliability(plant, mission)"
    assert [text(keyword) for keyword in styled(line, "k")] == ["result"]


def test_an_empty_model_claims_nothing():
    page = parse(render(Findings("", "", Source("empty.rel", ""))))
    assert text(page.find(".//h1")) == "empty.rel"
    assert text(page.find(".//*[@id='verdict']")) == "No requirements were checked 0 results, no warnings."


def test_markup_in_any_text_stays_text():
    markup = render(samples.everything(samples.awkward))
    page = parse(markup)
    assert {element.tag for element in page.iter()} <= {e.tag for e in parse(render(samples.everything())).iter()} | {
        "em"
    }
    assert not any("data-injected" in element.attrib for element in page.iter())
    assert '<i data-injected="1">' in text(page.find(".//h1"))
    assert not set(markup) & set("\x00\x1b\u202e\ud800")


def test_the_bytes_do_not_depend_on_the_process():
    script = (
        "import sys; from relspec.report.html import render; from tests.report import samples as s;"
        "f = s.everything(); f.sections.append(s.section('gas', s.pipes(300)));"
        "assert render(f) == render(f); sys.stdout.buffer.write(render(f).encode())"
    )
    runs = [
        subprocess.run(
            [sys.executable, "-c", script],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"PYTHONHASHSEED": seed},
            capture_output=True,
            check=True,
        )
        for seed in "12"
    ]
    assert runs[0].stdout == runs[1].stdout
    assert runs[0].stderr == b""


def test_a_huge_model_gives_a_small_page_that_keeps_its_failure_and_its_top():
    count = 20_000
    source = Source("huge.rel", "".join(f"system s{at} = s{at - 1} and atleast(2, pump)\n" for at in range(count)))
    findings = Findings("Huge", "", source)
    system, pumps = samples.unit("base"), samples.vote(2, *samples.units("pump", 3))
    for at in range(count):
        origin = Origin(source.line_span(at + 1), "")
        system = samples.named(f"s{at}", samples.series(system, pumps))
        findings.sections.append(samples.section(system.name, StructureDrawing(structure=system), origin=origin))
        findings.results.append(ResultEntry(Result(f"r{at}", 0.5, "", "exact", None), origin))
        findings.requirements.append(RequirementEntry(Requirement(f"q{at}", at < count - 1), origin, ""))
    markup = render(findings)
    assert len(markup.encode()) < 5_000_000
    page = parse(markup)
    assert_links_resolve(page)
    assert texts(styled(page, "requirements")[0], "p")[0] == "✗ not met q19999 line 20000"
    assert page.find(".//*[@id='s19999']//svg") is not None
    assert "Left out to keep this file small: 19,600 more declarations." in omissions(page)
    listed = sum(len(listing.findall("div")) for listing in styled(page, "listing"))
    unlisted = [int(note.split()[0].replace(",", "")) for note in omissions(page) if note.endswith("not listed")]
    assert listed + sum(unlisted) == count


def test_the_page_does_not_depend_on_where_the_model_lies(tmp_path):
    def page(folder):
        imports = [Source(os.path.join(folder, "parts", "pump.rel"), "")]
        return render(Findings("", "", Source(os.path.join(folder, "plant.rel"), ""), imports=imports))

    assert page(tmp_path) == page("")
    assert texts(parse(page(tmp_path)), "h3") == ["plant.rel", "parts/pump.rel"]


def test_a_stress_shows_its_load_and_a_plain_test_its_values():
    model = "stress daily { hold 3 V for 8 h; hold 1 V for 16 h; repeat }\ntest notes = record(margin = 2 * 617 V)"
    page = relspec.loads(model).run().to_html()
    assert "The load of daily, over two of its cycles" in page
    assert "1234 V" in page


def page_of(model, **set):
    return parse(relspec.loads(model).run(set=set).to_html())


def test_the_picture_is_of_the_largest_thing_that_is_asked_about():
    page = page_of("""
        component pump[i in 1..3] { reliability = 0.9 }
        system station = pair and pump[3]
        system pair = pump[1] or pump[2]
        system unasked = station or (pump[1] and pump[2] and pump[3])
        result a = reliability(pair)
        result b = reliability(station)""")
    (overview,) = styled(page, "overview")
    assert text(overview[0]) == "system station"
    assert {"pump[1]", "pump[2]", "pump[3]"} <= set(texts(overview))
    assert_links_resolve(page)


def test_inputs_and_source_are_folded_unless_an_input_was_changed():
    model = "param p = 0.9\ncomponent a { reliability = p }\ncomponent b { reliability = 0.8 }\n"
    model += "result r = reliability(a or b)"
    inputs, source = styled(page_of(model), "part")
    assert ("open" in inputs.attrib, "open" in source.attrib) == (False, False)
    assert texts(inputs, "h3") == ["component a"]
    inputs, _ = styled(page_of(model, p=0.5), "part")
    assert "open" in inputs.attrib
    assert texts(inputs, "li") == ["p = 0.5 changed for this run line 1"]


def test_a_result_keeps_its_kind_its_method_and_its_plan():
    (result,) = page_of("states g { start a; a -> b at 1 /h; down b }; result life = mttf(g)").iter("article")
    assert "Markov chain, 2 states" in text(styled(result, "method")[0])
    assert text(styled(result, "kind")[0]) in ("exact", "numerical")
    assert "route: Markov chain" in text(styled(result, "plan")[0])


def test_no_failure_is_folded_away_without_a_word():
    page = page_of("\n".join(f'require "q{at}": {at} < 2' for at in range(12)))
    assert texts(styled(page, "summary")[0], "summary") == ["4 more requirements, of which 2 not met"]
