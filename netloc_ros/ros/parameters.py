"""ROS parameters, and the site file that they override."""

from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from netloc_ros.io.setting import Setting
from netloc_ros.io.site_file import SCALAR_SETTINGS, load_site
from netloc_ros.model.site import Site


def declare(node: Node, name: str, default: Any, description: str) -> Setting:
    """A parameter that is read once. `Setting` converts it, so `10` serves for `10.0`."""
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    return Setting(node.declare_parameter(name, default, descriptor).value, name=name)


def site_from_parameters(node: Node) -> Site:
    """The site file named by `config`, with each scalar setting overridden by its parameter."""
    config = declare(node, "config", "", "the site file").value
    overrides = {setting.name: _given(node, setting.name) for setting in SCALAR_SETTINGS}
    site = load_site(Path(str(config)).expanduser() if config else None, overrides)
    for setting in SCALAR_SETTINGS:
        # Declared with the value in force, so that `ros2 param get` tells the truth.
        value: Any = site
        for key in setting.name.split("."):
            value = getattr(value, key, None)
        shown = value if isinstance(value, setting.type) else overrides[setting.name]
        declare(node, setting.name, shown, setting.description)
    return site


def _given(node: Node, name: str) -> Any:
    value = node.declare_parameter(name, None, ParameterDescriptor(dynamic_typing=True)).value
    node.undeclare_parameter(name)
    return None if value == "" else value
