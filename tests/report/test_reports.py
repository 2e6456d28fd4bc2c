import re
from dataclasses import replace
from html.parser import HTMLParser

import pandas as pd
import pytest

import ibm
import matrix_ref as mr
from ibm.report.words import describe
from tests.models import CYCLE, HOSTILE, OTHERS, assert_same_run, contents, everything, one_stage
from tests.report.browser import FAULTS, browser_tab

TITLE = "</title><img src=x onerror=alert(1)> $\\oops{$"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.scenario = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.tags and self.tags[-1][1].get("id") == "scenario" and not self.scenario:
            self.scenario = data
        self.texts.append(data.strip())

    def assert_self_contained(self):
        assert not {tag for tag, _ in self.tags} & {"script", "link", "a", "iframe"}
        sources = [attributes["src"] for _, attributes in self.tags if "src" in attributes]
        assert len(sources) >= 4 and all(source.startswith("data:image/png;base64,") for source in sources)


def read(path):
    return Page(path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    cycle = replace(
        CYCLE, stages=[*HOSTILE[::2], "漢字" + "long" * 40], name=TITLE, source=TITLE, notes=[TITLE]
    )
    model = mr.Model(cycle, harvest=mr.Harvest(quota=1, stages=HOSTILE[0]))
    run, path = (
        ibm.simulate(model, initial=6, steps=8, replicates=40, seed=1),
        tmp_path_factory.mktemp("page") / "a.html",
    )
    ibm.write_report(run, path, quasi_extinction=2, quasi_extinction_stages=HOSTILE[0], alpha=0.0123)
    return run, path


@pytest.mark.slow
def test_the_page_has_every_section_and_needs_no_other_file(hostile):
    page = read(hostile[1])
    page.assert_self_contained()
    assert {
        "Risk and size",
        "Stage structure",
        "The model",
        "Check of the software",
        "How to reproduce it",
    } <= {*page.texts}
    assert "Ever below 2 in the chosen stages" in page.texts and "at most 0.0123" in " ".join(page.texts)


@pytest.mark.slow
def test_names_and_titles_stay_text(hostile):
    page = read(hostile[1])
    assert {TITLE, *hostile[0].stages} <= set(page.texts)
    assert not any("onerror" in attributes for _, attributes in page.tags)


@pytest.mark.slow
def test_the_page_alone_is_enough_to_repeat_the_run(hostile, tmp_path):
    (tmp_path / "scenario.toml").write_text(read(hostile[1]).scenario, encoding="utf-8")
    assert_same_run(hostile[0], ibm.read_scenario(tmp_path / "scenario.toml").simulate())


@pytest.mark.slow
def test_a_page_is_not_overwritten_unasked(hostile):
    with pytest.raises(mr.ModelError, match="already exists"):
        ibm.write_report(*hostile)


def test_every_part_of_a_model_is_put_into_words():
    told = " ".join(text for model in (everything(), *OTHERS) for _, text in describe(model))
    for words in (
        "One step is 0.5 years",
        "litters hold 1 (25%) and 3 (75%)",
        "standard deviation 8 and autocorrelation 0.3; its mean cycles between 50 and 70 every 4 steps",
        "good (71.4%) and bad year (28.6%)",
        "with a chance of 10%, and kills 30%; among newborns, 60%",
        "every 2 steps from step 1 before step 5",
        "A release adds 3 to age 0.5 in step 0",
        "past the age of 5 steps",
        "high (40%; survival × 1, fertility × 1.1)",
        "everyone by the Ricker law",
        "from 50 to 90 over 3 years",
        "dispersion 0.7",
        "the order year 2, year 1 and year 1",
    ):
        assert words in told


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "call"),
    [
        (everything(), {}),
        (one_stage(0, 0), {"initial": [3]}),
        (CYCLE, {"initial": 0, "replicates": 1}),
        (CYCLE, {"steps": 0}),
        (CYCLE, {"initial": pd.DataFrame({"stage": ["old"]})}),
        (mr.LifeCycle.from_leslie([0.99] * 69, [0.03] * 70), {}),
    ],
)
def test_awkward_runs_get_a_page_too(model, call, tmp_path):
    run = ibm.simulate(model, **{"initial": 40, "steps": 6, "replicates": 12, "seed": 1} | call)
    (tmp_path / "a.html").write_text("old")
    ibm.write_report(run, tmp_path / "a.html", title="Awkward", overwrite=True)
    texts = read(tmp_path / "a.html").texts
    assert "Awkward" in texts and not re.search(r"\bnan\b", " ".join(texts))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*could not be run")
@pytest.mark.parametrize(
    "design",
    [
        {
            "scenarios": {TITLE: {}, "=1+1": {"harvest": mr.Harvest(quota=1)}},
            "grid": {"survival.scale": [9, 1, 0.5]},
        },
        {"hypercube": {"capacity": (9, 90), "initial": (2, 30)}, "points": 3},
    ],
)
def test_a_sweeps_page_alone_is_enough_to_repeat_it(design, tmp_path):
    call = {"initial": 9, "steps": 4, "replicates": 20, "seed": 1, "out": tmp_path / "out"} | design
    table = ibm.sweep(CYCLE, **call)
    assert "report.html" not in contents(tmp_path / "out")
    ibm.sweep(CYCLE, report=TITLE, **call)
    page = read(tmp_path / "out" / "report.html")
    page.assert_self_contained()
    assert {TITLE, "Over time", "Outcomes", "Stage structure", "Check of the software"} <= set(page.texts)
    assert b',"=1+1' not in contents(tmp_path / "out")["outcomes.csv"]
    (tmp_path / "scenario.toml").write_text(page.scenario, encoding="utf-8")
    pd.testing.assert_frame_equal(ibm.read_scenario(tmp_path / "scenario.toml").sweep(), table)


@pytest.mark.slow
def test_a_browser_shows_every_figure_and_nothing_sticks_out_wide_narrow_or_printed(hostile, tmp_path):
    with browser_tab() as tab:
        model = mr.Model(mr.examples.load("textbook"), 30, sexes=mr.Sexes())
        scenarios = {"now": {}, TITLE: {"survival.scale": 0.6}}
        ibm.sweep(
            model, scenarios=scenarios, initial=8, steps=6, replicates=20, seed=1, out=tmp_path, report=True
        )
        for path, figures in ((hostile[1], 6), (tmp_path / "report.html", 10)):
            tab.goto(path.as_uri())
            tab.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
            assert tab.locator("figure img").count() >= figures
            for width, media in ((1280, "screen"), (375, "screen"), (700, "print")):
                tab.set_viewport_size({"width": width, "height": 900})
                tab.emulate_media(media=media)
                assert tab.evaluate(FAULTS) == [], f"{path.name}, {width} pixels of {media}"
        tab.evaluate("document.images[0].src = 'data:,'; document.querySelector('h1').style.width = '200vw'")
        assert {fault.split(":")[0] for fault in tab.evaluate(FAULTS)} >= {"missing", "sticks out"}


def test_only_a_population_that_is_its_own_reference_is_said_to_stop_at_k():
    model = mr.Model(one_stage(0.5, 1), 100)
    assert "stops growth at K" in dict(describe(model))["Crowding"]
    harmed = dict(describe(ibm.vary(model, {"fertility.scale": 0.8})))["Crowding"]
    assert "whose uncrowded λ is 1.5." in harmed and "stops growth at K" not in harmed
