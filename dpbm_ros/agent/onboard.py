"""The former name of `RobotRuntime`, until `ros.agents` has moved to the new one."""

from dpbm_ros.agent.runtime import RobotRuntime as Onboard

__all__ = ["Onboard"]
