"""A user's program, written against the four Python names of the first release. Do not edit."""

import json
import sys

import numpy as np

import dpbm_ros


class Distance:
    """Half the squared distance to a point of the robot's own."""

    dimension = 2

    def __init__(self, robot: dpbm_ros.Robot):
        self.home = np.array([robot.number, robot.options["height"]], dtype=float)

    def evaluate(self, x):
        return (x - self.home) @ (x - self.home) / 2, x - self.home


def main(out):
    fleet = {
        "fleet": {"robots": 3, "topology": "ring"},
        "problem": {"loss": f"{__file__}:Distance", "options": {"height": 2}},
    }
    result = dpbm_ros.simulate(fleet, overrides={"algorithm.method": "dpbm_exact"}, out=out)
    try:
        dpbm_ros.simulate(fleet, {"run.rate_hz": -1})
    except dpbm_ros.InputError as error:
        refusal = str(error) if isinstance(error, ValueError) else None
    robot, last = result.robots["robot_0"], result.metrics[-1]
    seen = {
        "is_result": isinstance(result, dpbm_ros.Result),
        "status": [result.status, str(result.status), f"{result.status}", repr(result.status)],
        "words": [result.reason, result.advice],
        "x": [result.x.tolist(), robot.x.tolist(), result.reference.x.tolist()],
        "objective": [result.objective, last.objective, result.reference.objective],
        "errors": [result.gap, result.consensus_error, robot.residual],
        "worst_gap": result.reference.worst_gaps[-1][1],
        "counts": [robot.updates, robot.oracle_calls, robot.bytes_sent],
        "state": robot.state,
        "method": result.settings["algorithm"]["method"],
        "refusal": refusal,
    }
    print(json.dumps(seen))


if __name__ == "__main__":
    main(sys.argv[1])
