"""The verdict on a recorded run, and what the bags leave in doubt."""

import math
from collections import Counter

from dpbm_ros.analysis.bags.recorded_run import RecordedRun
from dpbm_ros.analysis.bags.recording import LOOKAHEAD
from dpbm_ros.config.settings import AlgorithmSettings, Config, FleetSettings, RunSettings
from dpbm_ros.monitor.result import Result
from dpbm_ros.monitor.roster import Roster
from dpbm_ros.monitor.verdict import Phase, judge
from dpbm_ros.notices import listed, printable
from dpbm_ros.problems.settings import ProblemSettings
from dpbm_ros.protocol.messages import LinkState, State, Verdict
from dpbm_ros.protocol.stream import OVERTAKEN

NOBODY_SILENT = -math.inf  # a time at which every robot's last message is fresh
ALL_BAGS = "Give dpbm analyze every robot's bag at once."


def verdict_on(run: RecordedRun, roster: Roster) -> tuple[Verdict, float]:
    """The monitor's verdict, or else the one that it would have given; and the time it is for."""
    if verdict := run.monitor.verdict:
        if verdict.status == "converged" and (lacking := unrecorded(run, roster)):
            reason = (
                f"The recording lacks {listed(lacking)}, so it cannot show that the fleet "
                "converged, as its monitor said."
            )
            verdict = Verdict("interrupted", reason, ALL_BAGS)
        return verdict, run.monitor.verdict_at
    config = run.config or _likely_config(roster)
    # Robots are switched off one by one after a trial, and their bags end at different times.
    phase, verdict, troubles = judge(config, roster, NOBODY_SILENT)
    if phase == Phase.DONE and not troubles:
        return verdict, NOBODY_SILENT
    phase, verdict, _ = judge(config, roster, run.end)
    if phase != Phase.DONE and (lacking := unrecorded(run, roster)):
        reason = f"The recording lacks {listed(lacking)}, so it cannot tell how the run ended."
        verdict = Verdict("interrupted", reason, ALL_BAGS)
    elif phase == Phase.BUSY:
        verdict = verdict._replace(reason=f"The recording ends mid-run. {verdict.reason}".strip())
    return verdict, run.end


def caveats(run: RecordedRun, result: Result) -> list[str]:
    """Where the result may differ from what the live run knew."""
    monitor, notes = run.monitor, []
    if verdict := monitor.verdict:
        reached = {name: robot.updates for name, robot in result.robots.items()}
        if short := [name for name, last in verdict.updates.items() if reached.get(name) != last]:
            notes.append(f"The final iterate of {printable(listed(short))} was not recorded.")
        if (later := run.end - monitor.verdict_at) > LOOKAHEAD:
            notes.append(f"The {later:.0f} s that were recorded after the verdict are left out.")
    else:
        notes.append("No verdict was recorded. This one rests on each robot's last message.")
        if result.objective is not None:
            notes.append(
                f"The objective is the monitor's last, at {result.metrics[-1].time:.1f} s."
            )
    if not monitor.latest:
        notes.append("No monitor was recorded, and without one the objective is unknown.")
    if not run.config:
        notes.append("No readable status was recorded, so the settings are unknown.")
    return notes + _refusals(run)


def unrecorded(run: RecordedRun, roster: Roster) -> list[str]:
    """The robots that the bags lack, although the monitor or a neighbour heard them."""
    names = {i: roster.names[i] for i in roster.expected}.items()
    if verdict := run.monitor.verdict:
        if verdict.status == "converged":  # then all were there to the end
            members = roster.members(run.monitor.verdict_at)
            return [name for i, name in names if i not in members]
        return [n for i, n in names if i not in roster.latest and n in verdict.updates]
    links = [link for iterate in roster.latest.values() for link in iterate.links]
    if not any(link.state == LinkState.UP and link.robot not in roster.latest for link in links):
        return []
    return [name for i, name in names if i not in roster.latest]


def _likely_config(roster: Roster) -> Config:
    """Those settings that the verdict depends on, as far as the robots' messages show them."""
    headers = [iterate.header for iterate in roster.latest.values()]
    settled = max((h.residual for h in headers if h.state == State.SETTLED), default=0.0)
    tolerance = 10.0 ** math.ceil(math.log10(settled)) if settled else RunSettings.tolerance
    is_exact = any(len(it.duals) or it.about for it in roster.latest.values())
    return Config(
        FleetSettings(tuple(roster.names)),
        ProblemSettings("unknown"),
        AlgorithmSettings("dpbm_exact" if is_exact else "dpbm"),
        RunSettings(max_updates=max(header.updates for header in headers), tolerance=tolerance),
    )


def _refusals(run: RecordedRun) -> list[str]:
    causes: Counter[str] = Counter()
    for status in run.statuses.values():
        causes.update({cause: n for cause, n in status.refused.items() if isinstance(n, int)})
    del causes[OVERTAKEN], causes["old or duplicated"]  # any network causes these
    return [f"Messages that robots refused as {printable(why)}: {n}." for why, n in causes.items()]
