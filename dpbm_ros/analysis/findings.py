"""What held a run back, in figures and in words."""

from statistics import median
from typing import Any, NamedTuple

from dpbm_ros.monitor.history import History, Summary
from dpbm_ros.monitor.track import Event

SLOW = 1.5  # times the median period: the robot stands out
BAD = 0.3  # badness beyond 1.5 times the median link's: the link stands out


class Finding(NamedTuple):
    """One answer to the question of what held the fleet back."""

    title: str
    subject: str
    detail: str
    advice: str = ""  # only where something stands out


def findings(history: History) -> list[Finding]:
    """The slowest robot, the worst link, and how far the robots were out of step."""
    summary = history.summary()
    if not summary.periods:
        return []
    found = [_slowest_robot(summary, history.robots)]
    if summary.links:
        found += [_worst_link(summary, history.robots), *_bounds(summary, history.robots)]
    return found


def findings_document(history: History) -> dict[str, Any]:
    """The findings as result.json has them."""
    summary, names = history.summary(), history.robots
    links = [
        link._asdict()
        | {"sender": names[link.sender], "receiver": names[link.receiver], "loss": link.loss}
        for link in summary.links
    ]
    return {
        "slowest_robot": next((names[robot] for robot in summary.periods), None),
        "worst_link": [links[0]["sender"], links[0]["receiver"]] if links else None,
        "lock_step": summary.lock_step,
        "max_delay": summary.max_delay,
        "max_delay_seconds": summary.max_delay_seconds,
        "max_update_gap": summary.max_gap,
        "periods": {names[robot]: past.period for robot, past in summary.robots.items()},
        "links": links,
        "event_counts": summary.event_counts,
        "events": [
            {"time": event.time, "robot": names[event.robot], "event": describe(event, names)}
            for event in summary.events
        ],
    }


def describe(event: Event, names: tuple[str, ...]) -> str:
    """What happened to the event's robot, such as "dropped by rover"."""
    detail = event.detail if event.by is None else f"by {names[event.by]}"
    return f"{event.kind} {detail}".strip()


def laggard(summary: Summary) -> int | None:
    """The slowest robot, if it stands out."""
    return next(iter(summary.periods)) if _slowness(summary) >= SLOW else None


def _slowness(summary: Summary) -> float:
    periods = list(summary.periods.values())
    return periods[0] / median(periods[1:]) if len(periods) > 1 else 1.0


def _slowest_robot(summary: Summary, names: tuple[str, ...]) -> Finding:
    robot, period = next(iter(summary.periods.items()))
    if laggard(summary) is None:
        detail = f"The slowest, {names[robot]}, updated every {period:.3g} s."
        return Finding("Slowest robot", "None stands out", detail)
    return Finding(
        "Slowest robot",
        names[robot],
        f"It updated every {period:.3g} s, {_slowness(summary):.1f} times the others' interval."
        + " In lock step they all wait for it." * summary.lock_step,
        "Check its load, or make its updates cheaper with algorithm.batch_size.",
    )


def _worst_link(summary: Summary, names: tuple[str, ...]) -> Finding:
    link = summary.links[0]
    if not link.badness:
        return Finding("Worst link", "None stands out", "No link lost a message or fell behind.")
    name, record = f"{names[link.sender]} → {names[link.receiver]}", f"lost {link.loss:.0%}"
    record += " of its messages" + f", was down {link.down:.0%} of the time," * bool(link.down)
    record += f" and ran {link.staleness:.1f} updates behind on average."
    if link.badness < 1.5 * median(other.badness for other in summary.links[1:] or [link]) + BAD:
        return Finding("Worst link", "None stands out", f"The worst, {name}, {record}")
    advice = "Check these two robots and their radios, or route around it in fleet.topology."
    return Finding("Worst link", name, f"It {record}", advice)


def _bounds(summary: Summary, names: tuple[str, ...]) -> list[Finding]:
    if summary.lock_step:
        detail = (
            "Every robot updated in every round, from its neighbours' values of the one before."
        )
        return [Finding("Largest delay", "None: lock step", detail)]
    most = max(link.most_stale for link in summary.links)
    robot = max(summary.robots, key=lambda i: round(summary.robots[i].longest_gap, 9))
    return [
        Finding(
            "Largest delay",
            f"{summary.max_delay_seconds:.3g} s",
            "The longest that a robot used a neighbour's value after it had been replaced. "
            f"At worst a robot lacked {most} of a neighbour's updates.",
        ),
        Finding(
            "Largest update gap",
            f"{summary.robots[robot].longest_gap:.3g} s",
            f"The longest time between two updates of a running robot, on {names[robot]}.",
        ),
    ]
