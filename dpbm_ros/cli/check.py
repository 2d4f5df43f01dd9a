"""`dpbm check`."""

import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from dpbm_ros.agent.agent import Agent
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.analysis.advice import warnings_of
from dpbm_ros.cli.options import add_fleet, config_from, known_robots
from dpbm_ros.cli.terminal import print_notes, print_rows
from dpbm_ros.config.costs import (
    Shards,
    fleet_notes,
    load_costs,
    load_samples,
    robot_cost,
    suited_to,
)
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.methods import METHODS, metric_form
from dpbm_ros.config.settings import AlgorithmSettings, Config
from dpbm_ros.config.sharing import graph_for
from dpbm_ros.core.variables import RESERVED, Variables, variables_of
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed, printable
from dpbm_ros.problems.catalog import LOSSES, LocalCost
from dpbm_ros.problems.checker import fault_of
from dpbm_ros.protocol.wire import payload_bytes
from dpbm_ros.sim.contacts import load_contacts

Costs = Mapping[str, LocalCost]  # by robot


def add_arguments(parser: ArgumentParser) -> None:
    add_fleet(parser)
    parser.add_argument("--robot", metavar="NAME", help="open only this robot's data")


def main(arguments: Namespace) -> int:
    config = config_from(arguments)
    only = known_robots(config, [arguments.robot]) if arguments.robot else None
    config = config.joined_by(only[0]) if only else config
    robots = config.fleet.robots
    shards = load_samples(config, only)
    if only:
        costs = {only[0]: robot_cost(config, robots.index(only[0]), shards)}
    else:
        costs = dict(zip(robots, load_costs(config, shards), strict=True))
    config = suited_to(config, list(costs.values()))
    if config.problem.loss not in LOSSES:
        for robot, cost in costs.items():
            if fault := fault_of(cost.loss, cost.regularizer):
                raise InputError(f"{config.source}: problem.loss on {robot}: {fault}")
    on_paths = () if only else load_contacts(config).notes  # a real robot has no path files
    print_notes([*fleet_notes(config, shards), *on_paths])
    for warning in warnings_of(config, shards):
        print(f"warning: {printable(warning)}", file=sys.stderr)
    print(f"{config.source} is sound.")
    print_rows(_description(config, shards, costs))
    return 0


def _description(config: Config, shards: Shards, robots: Costs) -> dict[str, str]:
    costs, problem, run = [*robots.values()], config.problem, config.run
    holdings = {robot: variables_of(cost.loss) for robot, cost in robots.items()}
    is_whole = len(robots) == len(config.fleet.robots)
    graph = graph_for(config, holdings) if is_whole else Graph.of(config)
    degrees = [len(graph.neighbours(i)) for i in range(len(graph.names))]
    sizes = [len(own.labels) for own in shards.values()] or [cost.loss.size for cost in costs]
    checked = "" if problem.loss in LOSSES else "; gradient and convexity checked"
    ends = {"tolerance": run.tolerance, "max_updates": run.max_updates, "timeout": run.timeout}
    return {
        "fleet": f"/{config.fleet.bare_name}: {len(graph.names)} robots, {len(graph.edges)} links, "
        f"{_span(degrees)} neighbours each",
        "problem": f"{problem.loss}, dimension {_span(c.loss.dimension for c in costs)}{checked}",
        "variables": _sharing(holdings) if costs[0].is_named and is_whole else "",
        "budgets": printable(listed(problem.budgets)) if problem.budgets else "",
        "samples": (f"{_span(sizes)} on each robot" if shards or any(sizes) else "the loss's own")
        + (f", and live ones up to {problem.data.window}" if problem.data.live else ""),
        "method": _method(config.algorithm, costs),
        "run": f"{run.mode} at {run.rate_hz:g} Hz",
        "ends at": ", ".join(f"{name} {end:g}" for name, end in ends.items() if end) or "Ctrl-C",
        "traffic": "" if costs[0].is_named else _traffic(config, graph, degrees, costs[0]),
    }


def _method(algorithm: AlgorithmSettings, costs: Sequence[LocalCost]) -> str:
    parts = [algorithm.method, f"alpha {algorithm.alpha}"]
    if costs[0].is_named:
        parts.append(f"metric {algorithm.metric}")
    else:
        forms = {metric_form(algorithm, cost.loss) for cost in costs}
        form = forms.pop() if len(forms) == 1 else None  # robots that differ give theirs up
        if algorithm.metric != "none":
            is_chosen = algorithm.metric == "auto"
            parts.append(f"{form or 'no'} metric" + " (chosen by auto)" * is_chosen)
        if not form and METHODS[algorithm.method].bundle:
            parts += [f"{algorithm.model} with {algorithm.cuts} cuts, step {algorithm.step_size}"]
    if algorithm.batch_size:
        parts.append(f"batches of {algorithm.batch_size}")
    return ", ".join(parts)


def _sharing(holdings: Mapping[str, Variables]) -> str:
    holders = Counter(name for variables in holdings.values() for name in variables)
    holders = Counter({name: n for name, n in holders.items() if not name.startswith(RESERVED)})
    shared = [name for name, count in holders.items() if count > 1]
    return f"{len(holders) - len(shared)} private; shared: {printable(listed(shared)) or 'none'}"


def _traffic(config: Config, graph: Graph, degrees: Sequence[int], cost: LocalCost) -> str:
    busiest = graph.names[degrees.index(max(degrees))]
    agent = Agent(busiest, cost, AgentOptions.of(config, graph, busiest), boot=1)
    if agent.is_addressed:  # what each link carries is then settled as the fleet runs
        return ""
    size = payload_bytes(agent.message())
    rate = size * max(degrees) * config.run.rate_hz / 1000
    usual = f"about {size} bytes a message, and {rate:,.1f} kB/s from one robot"
    return f"{usual}; up to {agent.most_bytes} bytes in one with curvature"


def _span(numbers: Iterable[int]) -> str:
    ordered = sorted(numbers)
    return " to ".join(map(str, sorted({ordered[0], ordered[-1]})))
