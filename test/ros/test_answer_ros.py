"""The answer and its picture, from a monitor that has no data."""

import numpy as np
import pytest
import yaml
from lab import outcome

pytestmark = pytest.mark.ros


def test_a_monitor_learns_names_and_scaling_from_the_robots(lab, tmp_path):
    stamps = 1.766e9 + np.arange(0.0, 600.0, 10.0)
    volts = 16 - 1e-3 * (stamps - stamps[0]) + 0.01 * np.cos(stamps)
    rows = np.column_stack([stamps, volts])
    np.savetxt(tmp_path / "rows.csv", rows, "%.17g", ",", header="stamp,volts", comments="")
    data = {"path": "rows.csv", "scale": "standard", "intercept": True}
    fleet = {
        "fleet": {"robots": ["a", "b"]},
        "problem": {"loss": "least_squares", "data": data},
        "algorithm": {"method": "dpbm_exact"},
        "run": {"rate_hz": 100},
    }
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(fleet))
    lab.dpbm("agent", "fleet.yaml", "--robot", "a", "b")
    monitor = lab.dpbm("monitor", "fleet.yaml", "--out", "out")
    assert monitor.finish() == 0
    slope, level = np.polyfit(stamps - stamps[0], volts, 1)
    expected = {"stamp": slope, "intercept": level - slope * stamps[0]}
    assert outcome(tmp_path / "out")[0]["answer"] == pytest.approx(expected, rel=1e-4)
    assert "stamp" in monitor.output


def test_markers_draw_any_picture_s_paths_points_and_names():
    from types import SimpleNamespace

    from visualization_msgs.msg import Marker

    from dpbm_ros.config.graph import Graph
    from dpbm_ros.problems.picture import Layer, Picture, Role
    from dpbm_ros.ros.markers import draw_fleet

    def picture_of(x):
        points = x.reshape(-1, 2)
        layers = [Layer(Role.PATH, "", points), Layer(Role.ESTIMATE, "", points[1:], ["goal"])]
        return Picture("", "", "pose", [Layer(Role.TRUTH, "", 9 * points), *layers])

    members = {i: SimpleNamespace(x=np.arange(4.0) + 2 * i, links=()) for i in range(2)}
    own = {i: picture_of(member.x) for i, member in members.items()}
    whole = picture_of(np.arange(4.0) + 1)
    markers = draw_fleet(Graph(("a", "b"), [(0, 1)]), members, whole, own, "map").markers
    drawn = {m.type: [(p.x, p.y) for p in m.points] for m in markers if m.ns == "poses"}
    assert drawn == {Marker.LINE_STRIP: [(1, 2), (3, 4)], Marker.CUBE_LIST: [(3, 4)]}
    assert [marker.text for marker in markers if marker.ns == "pose names"] == ["goal"]
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
