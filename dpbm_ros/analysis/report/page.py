"""report.html: one page with no scripts, which needs nothing but a browser."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import jinja2
import yaml

from dpbm_ros.analysis.answers import answer_rows, budget_rows, count_rows, describe_fit
from dpbm_ros.analysis.findings import describe, findings
from dpbm_ros.analysis.report import diagrams
from dpbm_ros.analysis.report.charts import draw_charts
from dpbm_ros.analysis.report.contacts import draw_contacts
from dpbm_ros.analysis.report.picture import draw_picture
from dpbm_ros.config.flat import flatten
from dpbm_ros.monitor.history import Summary
from dpbm_ros.monitor.result import Result
from dpbm_ros.sim.contacts import Contacts

MOST_ROWS = 300  # of the answer
HEADLINES = {
    "converged": ("good", "The fleet converged"),
    "max_updates": ("fair", "The fleet used up its updates"),
    "timeout": ("fair", "The fleet ran out of time"),
    "interrupted": ("fair", "The run was cut short"),
    "diverged": ("bad", "The fleet diverged"),
    "failed": ("bad", "The run failed"),
}


def render_report(
    result: Result, notes: Sequence[str] = (), contacts: Contacts | None = None
) -> str:
    """The page. All text is escaped, and only the charts' own SVG is let through."""
    summary, names = result.history.summary(), result.history.robots
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(number=_number, percent="{:.1%}".format, size=_size)
    pages.globals.update(names=names, describe=describe, diagrams=diagrams)
    sections = {name: part for name, part in result.settings.items() if isinstance(part, Mapping)}
    tone, headline = HEADLINES.get(result.status, ("fair", result.status))
    return pages.get_template("report.html").render(
        result=result,
        summary=summary,
        tone=tone,
        headline=headline,
        subtitle=_subtitle(sections, len(names)),
        notes=notes,
        tiles=_tiles(result),
        findings=findings(result.history),
        entries=list(islice(answer_rows(result), MOST_ROWS)),
        entry_count=count_rows(result),
        budgets=list(budget_rows(result)),
        fit=describe_fit(result),
        picture=draw_picture(result.picture) if result.picture else None,
        pictures=list(filter(None, map(draw_picture, result.outputs.pictures))),
        charts=draw_charts(result),
        graph=diagrams.draw_graph(summary, len(names)) if summary.links else None,
        timeline=diagrams.draw_timeline(summary, len(names)) if summary.robots else None,
        contacts=draw_contacts(contacts, _duration(result, summary)) if contacts else None,
        settings={name: "\n".join(_lines(section)) for name, section in sections.items()},
    )


def _duration(result: Result, summary: Summary) -> float:
    """Seconds from the first measurement, with which a local fleet's paths start."""
    times = [row.time for row in result.metrics]
    times += [past.spans[-1].end for past in summary.robots.values()]
    return max(times) - times[0] if times else 0.0


def _subtitle(sections: Mapping[str, Any], robots: int) -> list[str]:
    places = ("fleet", "name"), ("problem", "loss"), ("algorithm", "method"), ("run", "mode")
    words = [sections.get(name, {}).get(key) for name, key in places]
    words.insert(1, f"{robots} robot{'s' * (robots != 1)}")
    return [word for word in words if isinstance(word, str)]


def _tiles(result: Result) -> dict[str, str]:
    tiles = {"Objective F": _number(result.objective, 7)}
    if reference := result.reference:
        tiles["Gap to the optimum"] = _number(result.gap)
        if reference.worst_gaps:
            tiles["Worst robot's gap"] = _number(reference.worst_gaps[-1][1])
    tiles["Consensus error"] = _number(result.consensus_error)
    if robots := result.robots.values():
        tiles["Updates per robot"] = f"{sum(robot.updates for robot in robots) / len(robots):,.0f}"
    if result.metrics:
        tiles["Time"] = f"{_number(result.metrics[-1].time, 4)} s"
    return tiles


def _number(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return "–"
    if 0 < abs(value) < 1e-2:
        return f"{value:.{digits - 1}e}".replace("e-0", "e-")
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"


def _size(count: float) -> str:
    power = min(int(math.log10(max(count, 1)) / 3), 3)
    return f"{_number(count / 1000**power)} {('B', 'kB', 'MB', 'GB')[power]}"


def _lines(section: Mapping[str, Any]) -> Iterator[str]:
    """A line for each setting that has a value."""
    for key, value in flatten(section).items():
        if value is not None and value != []:
            text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=1e9)
            yield f"{key}: {text.strip()[1:-1]}"
