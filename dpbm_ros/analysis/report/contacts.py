"""Who was in radio range of whom over a run, as rows of bars."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from dpbm_ros.analysis.report.diagrams import THINNEST
from dpbm_ros.sim.contacts import Contacts

Span = tuple[float, float]
MOST_PAIRS = 28  # those of eight robots; a larger fleet gets a row for each robot
INSTANTS = 2000  # at which the fleet's connection is tested: more than a page has pixels


class ContactRow(NamedTuple):
    """The times at which a pair, a robot or the whole fleet was in contact."""

    label: str
    bars: str  # a path, in percent of the width
    share: float  # of the time


class ContactChart(NamedTuple):
    """The whole fleet's row, and then those of the pairs or the robots."""

    rows: list[ContactRow]
    by_pair: bool
    total: int  # of contacts
    median: float  # seconds that one lasted
    ticks: list[tuple[float, float]]  # seconds, and percent of the width


def draw_contacts(contacts: Contacts, end: float) -> ContactChart | None:
    """The contacts from the start of the run to its end, if its robots had paths."""
    if not (contacts.changes and end):
        return None
    spans = {pair: contacts.spans(pair, end) for pair in contacts.changes}
    robots = list(dict.fromkeys(robot for pair in spans for robot in pair))
    rows = [_row("All connected", _connected(contacts, robots, end), end)]
    if by_pair := len(spans) <= MOST_PAIRS:
        rows += [_row(f"{one} – {other}", own, end) for (one, other), own in spans.items()]
    else:
        for robot in robots:
            with_any = (span for pair in spans if robot in pair for span in spans[pair])
            rows.append(_row(robot, with_any, end))
    lengths = [stop - start for own in spans.values() for start, stop in own]
    times = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, end)
    ticks = [(time, round(100 * time / end, 2)) for time in times if 0 <= time <= end]
    return ContactChart(rows, by_pair, len(lengths), float(np.median(lengths or [np.nan])), ticks)


def _row(label: str, spans: Iterable[Span], end: float) -> ContactRow:
    joined = _union((100 * start / end, 100 * stop / end) for start, stop in spans)
    visible = _union((left, max(right, left + THINNEST)) for left, right in joined)
    bars = "".join(f"M{left:.2f} 0H{right:.2f}" for left, right in visible)
    return ContactRow(label, bars, sum(right - left for left, right in joined) / 100)


def _union(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return joined


def _connected(contacts: Contacts, robots: Sequence[str], end: float) -> list[Span]:
    """When each robot could reach every other, directly or through others."""
    edges = np.linspace(0, end, INSTANTS + 1)
    instants, index = (edges[:-1] + edges[1:]) / 2, {robot: i for i, robot in enumerate(robots)}
    ends = np.array([(index[one], index[other]) for one, other in contacts.changes])
    is_near = [np.searchsorted(times, instants) % 2 == 1 for times in contacts.changes.values()]
    states, state_at = np.unique(np.array(is_near).T, axis=0, return_inverse=True)
    shape = len(robots), len(robots)
    graphs = (coo_matrix((np.ones(state.sum()), ends[state].T), shape) for state in states)
    parts = np.array([connected_components(graph, directed=False)[0] for graph in graphs])
    return [(edges[k], edges[k + 1]) for k in np.flatnonzero(parts[state_at] == 1)]
