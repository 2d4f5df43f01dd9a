"""When should each robot charge? All share one supply, and none tells its schedule."""

import numpy as np
from numpy.typing import NDArray

from dpbm_ros import Robot

Vector = NDArray[np.float64]


class Charging:
    """x is this robot's power in each hour, in kW. Its cost is the bill, and its battery's wear."""

    def __init__(self, robot: Robot) -> None:
        docks, leaves, self.energy, power = robot.options[robot.name]
        self.tariff, self.wear = np.array(robot.options["tariff"]), robot.options["wear"]
        self.most = power * ((docks <= np.arange(24)) & (np.arange(24) < leaves))
        self.variables = {f"{robot.name}/power": 24}
        self.uses = {"power": np.eye(24)}

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """The cost and its gradient."""
        return self.tariff @ x + self.wear * x @ x / 2, self.tariff + self.wear * x

    def prox(self, z: Vector, step: float) -> Vector:
        """The nearest schedule that fills the battery while docked: z, shifted and clipped."""
        shifts = np.sort(np.r_[-z, self.most - z])
        energies = np.clip(z + shifts[:, None], 0, self.most).sum(axis=1)
        return np.clip(z + np.interp(self.energy, energies, shifts), 0, self.most)
