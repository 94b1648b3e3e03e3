"""Entry points of the nodes. They load without ROS, so that they can say that it is missing."""

import importlib
import importlib.util
import os
import sys


def localizer_node() -> int:
    """Run the localizer."""
    return _run("localizer_node")


def simulator_node() -> int:
    """Run the simulator."""
    return _run("simulator_node")


def agent_node() -> int:
    """Run one agent of the distributed solver."""
    return _run("agent_node")


def _run(name: str) -> int:
    if importlib.util.find_spec("rclpy") is None:
        print(f"{name} needs ROS 2: source it, or install the extra [ros]", file=sys.stderr)
        return 2
    # The matrices are small: more threads would only spin, on cores that the robot needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return int(importlib.import_module(f"netloc_ros.ros.{name}").main() or 0)
    except KeyboardInterrupt:  # while still importing
        return 0
