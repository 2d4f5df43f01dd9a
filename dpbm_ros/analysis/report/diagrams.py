"""The geometry of the report's graph and timeline, which its templates turn into SVG."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from dpbm_ros.analysis.findings import laggard
from dpbm_ros.analysis.report.layout import place_robots
from dpbm_ros.monitor.history import LinkSummary, Summary
from dpbm_ros.monitor.track import Event
from dpbm_ros.protocol.messages import State

MOST_ARROWS = 400  # the worst links; others are plain lines
MOST_LINES = 4000
MOST_LABELS = 40
MOST_ROWS = 100
LOSS_GRADES = (0.01, 0.05, 0.15, 0.3)
QUIET = 2.5  # seconds for which a robot at rest may say nothing
RADIUS = 200  # of the graph's drawing
THINNEST = 0.2  # percent of the timeline's width, so that the briefest state shows


class RobotMark(NamedTuple):
    """A robot in the graph."""

    robot: int
    x: float
    y: float
    labelled: bool


class Arrow(NamedTuple):
    """A link in the graph: its colour grades the loss, its width the staleness."""

    link: LinkSummary
    path: str
    grade: int
    width: float


class GraphDrawing(NamedTuple):
    """The robots and their links."""

    nodes: list[RobotMark]
    size: float  # a node's radius
    arrows: list[Arrow]
    lines: str  # a path
    slow: int | None  # the robot that stands out


class Timeline(NamedTuple):
    """A row for each robot, across the time of the run."""

    rows: list[RobotMark]
    pitch: int
    bars: dict[str, str]  # a path for each state
    marks: list[tuple[Event, float, float]]
    ticks: list[tuple[float, float]]  # seconds, and percent of the width


def draw_graph(summary: Summary, count: int) -> GraphDrawing:
    """The graph, with an arrow for each direction of each link."""
    points = RADIUS * place_robots(count, [link[:2] for link in summary.links]) @ [1, 1j]
    lengths = [abs(points[link.sender] - points[link.receiver]) for link in summary.links]
    size = float(np.clip(np.quantile(lengths, 0.1) / 6, 1, 9 if count <= MOST_LABELS else 5))
    stalest = max(1.0, *(link.staleness for link in summary.links))
    arrows = []
    for link in reversed(summary.links[:MOST_ARROWS]):  # the worst on top
        tail, tip = points[link.sender], points[link.receiver]
        ahead = size * np.exp(1j * np.angle(tip - tail))
        tail, tip = tail + (1.3 + 0.35j) * ahead, tip + (0.35j - 1.4) * ahead
        path = _path(tail, tip, tip + (0.55j - 1) * ahead)
        grade = int(np.searchsorted(LOSS_GRADES, link.loss, side="right"))
        width = max(size, 7) / 9 * (1.4 + 2.8 * link.staleness / stalest)
        arrows.append(Arrow(link, path, grade, round(width, 1)))
    rest = sorted({(min(link[:2]), max(link[:2])) for link in summary.links[MOST_ARROWS:]})
    lines = "".join(_path(points[a], points[b]) for a, b in rest[:: 1 + len(rest) // MOST_LINES])
    slow = laggard(summary)
    named = {slow, summary.links[0].sender}
    nodes = [
        RobotMark(
            robot, round(at.real, 1), round(at.imag, 1), count <= MOST_LABELS or robot in named
        )
        for robot, at in enumerate(points)
    ]
    return GraphDrawing(nodes, round(size, 1), arrows, lines, slow)


def draw_timeline(summary: Summary, count: int) -> Timeline:
    """Each robot's states and events. Of a large fleet, the robots with the most events."""
    eventful = Counter(event.robot for event in summary.events)
    robots = sorted(sorted(range(count), key=lambda robot: -eventful[robot])[:MOST_ROWS])
    pitch = 20 if len(robots) <= 12 else 14 if len(robots) <= MOST_LABELS else 5
    tops = {robot: row * pitch for row, robot in enumerate(robots)}
    start = min(past.spans[0].start for past in summary.robots.values())
    end = max(start + 1e-3, *(past.spans[-1].end for past in summary.robots.values()))

    def across(time: float) -> float:
        return round(100 * (time - start) / (end - start), 2)

    bars: dict[str, str] = defaultdict(str)
    for robot in sorted(tops.keys() & summary.robots.keys()):
        *spans, last = summary.robots[robot].spans
        is_quiet = last.state not in (State.WAITING, State.RUNNING) and end - last.end < QUIET
        for span in [*spans, last._replace(end=end) if is_quiet else last]:
            left, right = across(span.start), across(span.end)
            bars[span.state.name.lower()] += (
                f"M{left} {tops[robot]}H{max(right, left + THINNEST):g}"
            )
    marks = [
        (event, across(event.time), float(tops[event.robot]))
        for event in summary.events
        if event.robot in tops and event.time >= start
    ]
    labelled: list[int] = []  # in a crowd, the most eventful robots whose labels do not collide
    for robot in sorted(robots, key=lambda robot: (-eventful[robot], tops[robot] % (10 * pitch))):
        wanted = pitch > 5 or eventful[robot] or tops[robot] % (10 * pitch) == 0
        if wanted and all(abs(tops[robot] - tops[other]) >= 14 for other in labelled):
            labelled.append(robot)
    rows = [RobotMark(robot, 0, top, robot in labelled) for robot, top in tops.items()]
    times = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(start, end)
    ticks = [(time, across(time)) for time in times if start <= time <= end]
    return Timeline(rows, pitch, dict(bars), marks, ticks)


def _path(*points: complex) -> str:
    return "M" + "L".join(f"{point.real:.1f} {point.imag:.1f}" for point in points)
