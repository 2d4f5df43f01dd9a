"""What the report says, and that text stays text."""

from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from recordings import FAULTS, RESTART, record, store
from support import ROOT

from dpbm_ros.analysis.bags.rebuild import analyze
from dpbm_ros.analysis.report.layout import place_robots
from dpbm_ros.analysis.report.page import render_report
from dpbm_ros.api import simulate
from dpbm_ros.config.graph import TOPOLOGIES
from dpbm_ros.monitor.history import History
from dpbm_ros.problems.picture import Layer, Picture, Role
from dpbm_ros.protocol.messages import Metrics

HOSTILE = "</svg></title></pre><script>alert(1)</script><img src=x>\"'$\\frac$"


class Page(HTMLParser):
    """The words and the tags of a page."""

    def __init__(self, html):
        super().__init__()
        self.words, self.tags, self.attributes = [], [], []
        self.feed(html)
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if data.strip() and self.lasttag != "style":
            self.words.append(data.strip())

    def after(self, title):
        return self.words[self.words.index(title) + 1]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return record(tmp_path_factory.mktemp("run"), FAULTS | RESTART)


def test_the_verdict_comes_first_and_every_part_follows(run):
    page = Page(render_report(run.result))
    order = [run.result.reason, run.result.advice, "Objective", "Step size", "Slowest robot"]
    order += ["Worst link", "Largest delay", "Largest update gap", "Links", "Timeline"]
    order += ["cat restarted from its neighbours", "Robots", "Settings"]
    places = [page.words.index(words) for words in order]
    assert places == sorted(places)
    assert "regularizer.l1: 0.001" in page.text


@pytest.mark.parametrize(("mode", "seed"), [("async", 0), ("async", 1), ("sync", 2)])
def test_a_slow_robot_and_a_lossy_link_are_named(mode, seed, tmp_path):
    lossy = {"between": ["bee", "cat"], "loss": 0.3, "one_way": True}
    faults = {"network.delay": [0, 0.05], "network.loss": 0.03, "network.slow": {"dog": 2}}
    run = record(tmp_path, faults | {"network.links": [lossy], "run.seed": seed, "run.mode": mode})
    page = Page(render_report(analyze([store(tmp_path / "bag", run.messages)])[0]))
    assert (page.after("Slowest robot"), page.after("Worst link")) == ("dog", "bee → cat")


def test_the_page_needs_nothing_else_and_text_stays_text(run):
    history = History([f"{HOSTILE}{k}" for k in range(4)])
    vars(history).update(vars(run.result.history), robots=history.robots)
    problem = {"loss": "landmarks", "options": {"landmarks": [HOSTILE]}, HOSTILE: HOSTILE}
    layers = [Layer(role, HOSTILE, np.eye(2), [HOSTILE] * 2) for role in Role]
    result = replace(
        run.result,
        **dict.fromkeys(["status", "reason", "advice"], HOSTILE),
        answer={HOSTILE: [1.0, 2.0]},
        picture=Picture("Landmark map", HOSTILE, "landmark", layers),
        history=history,
        robots=dict(zip(history.robots, run.result.robots.values(), strict=True)),
        settings={"fleet": {"name": HOSTILE}, "problem": problem, HOSTILE: {"a": 1}},
    )
    html = render_report(result, notes=[HOSTILE])
    page = Page(html)
    assert "Landmark map" in page.words
    assert page.text.count(HOSTILE) > 20
    assert not {"script", "img", "link", "iframe"} & set(page.tags)
    assert all(value.startswith("#") for name, value in page.attributes if name.endswith("href"))
    assert "url(" not in html.replace("url(#", "")


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, -1.0, 1e308, 1e-320])
def test_any_figure_can_be_drawn(value, run):
    metrics = [Metrics(k, k, k, k, value, value, value) for k in range(3)]
    result = replace(run.result, metrics=metrics, objective=value, consensus_error=value)
    assert "Timeline" in Page(render_report(result)).words


def test_a_run_in_which_nobody_was_heard_has_a_report(run):
    nothing = {"metrics": [], "robots": {}, "settings": {}, "x": np.empty(0), "objective": None}
    page = Page(render_report(replace(run.result, history=History(["a"]), **nothing)))
    assert run.result.reason in page.words
    assert "svg" not in page.tags


@pytest.mark.parametrize(("robots", "topology"), [(1, "ring"), (100, "grid"), (40, "complete")])
def test_fleets_of_any_size_make_a_small_page(robots, topology, tmp_path):
    fleet = {"fleet.robots": robots, "fleet.topology": topology, "run.max_updates": 3}
    html = render_report(record(tmp_path, fleet).result)
    assert f"{robots} robot" in html
    assert len(html) < 300_000


def test_the_demo_has_its_map_and_its_gap(tmp_path):
    simulate(ROOT / "dpbm_ros/demo.yaml", {"run.max_updates": 30}, tmp_path)
    words = Page((tmp_path / "report.html").read_text(encoding="utf-8")).words
    assert {"true position", "seen by robot_5", "RMS distance to sightings"} <= set(words)
    order = ["Last estimate", "0.x", "Landmark map", "Objective gap"]
    assert sorted(order, key=words.index) == order


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_robots_are_drawn_apart(topology):
    points = place_robots(25, list(TOPOLOGIES[topology](25, 0)))
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(25)
    assert abs(points).max() == pytest.approx(1)
    assert distances.min() > 0.08
