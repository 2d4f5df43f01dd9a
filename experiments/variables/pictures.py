"""A picture of each example's answer."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import dpbm_ros
from experiments.variables import ROOT
from experiments.variables.studies import Table

Options = dict[str, Any]
BACKING = {"color": "white", "alpha": 0.8, "pad": 0}


def draw(out: Path) -> Table:
    """Simulate the three examples, and draw their answers."""
    yield "Picture", "Verdict"
    for name, sketch in ("assignment", _tasks), ("charging", _power), ("planning", _paths):
        result = dpbm_ros.simulate(ROOT / "examples" / name / "fleet.yaml", ["run.reference=false"])
        figure = Figure((6.4, 3.2), layout="constrained")
        sketch(figure.subplots(), result, result.settings["problem"]["options"])
        figure.savefig(out / f"{name}.png", dpi=100, metadata={"Software": None})
        yield out / f"{name}.png", result.status


def _tasks(axes: Axes, result: dpbm_ros.Result, options: Options) -> None:
    tasks, docks = np.array(options["tasks"]), {}
    axes.plot(*tasks.T, "s", color="tab:orange", label="task, and its price")
    for place, price in zip(tasks, result.budgets["tasks"]["price"], strict=True):
        axes.annotate(f"{price:.1f}", place, (6, -10), textcoords="offset points")
    for name, robot in result.robots.items():
        docks.setdefault(tuple(options[name]), []).append(name)
        for place in tasks[robot.x > 0.5]:
            axes.annotate("", place, options[name], arrowprops={"arrowstyle": "->", "shrinkB": 5})
    axes.plot(*np.transpose(list(docks)), "o", label="robot")
    for place, names in docks.items():
        axes.annotate(", ".join(names), place, (-5, 5), textcoords="offset points", ha="right")
    axes.set(xlabel="x, m", ylabel="y, m", aspect="equal", xlim=(-4, 31), ylim=(-2, 18))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _power(axes: Axes, result: dpbm_ros.Result, options: Options) -> None:
    hours, below = np.arange(24) + 0.5, np.zeros(24)
    for robot in result.robots.values():
        axes.bar(hours, robot.x, 0.9, below, alpha=0.6)
        below = below + robot.x
    axes.axhline(result.settings["problem"]["budgets"]["power"]["at_most"], color="k", lw=1)
    axes.set(xlabel="hours from noon", ylabel="power of each robot, kW", xlim=(0, 24), ylim=(0, 15))
    prices = axes.twinx()
    paid = np.add(options["tariff"], result.budgets["power"]["price"])
    prices.plot(hours, options["tariff"], "k:", label="tariff")
    prices.plot(hours, paid, "k--", label="tariff + the budget's price")
    prices.set(ylabel="per kWh", ylim=(0, 0.55))
    prices.legend(loc="upper left", ncol=2, frameon=False)


def _paths(axes: Axes, result: dpbm_ros.Result, options: Options) -> None:
    for name, robot in result.robots.items():
        own = options[name]
        axes.plot(*np.vstack([own["start"], robot.x.reshape(-1, 2), own["goal"]]).T, label=name)
    for meeting in sorted({meeting for own in options.values() for meeting in own["meets"]}):
        axes.plot(*result.answer[meeting], "ko")
        axes.annotate(
            meeting,
            result.answer[meeting],
            (0, 9),
            textcoords="offset points",
            ha="center",
            bbox=BACKING,
        )
    axes.set(xlabel="x, m", ylabel="y, m", aspect="equal")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
