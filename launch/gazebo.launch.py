"""A robot in Gazebo, ranges from its true pose, and the localizer."""

from pathlib import Path

from ament_index_python import get_package_share_directory
from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    folder = Path(get_package_share_directory("netloc_ros"), "config", "gazebo")
    arguments = {  # name: default, description
        "world": (str(folder / "hall.sdf"), "the world file"),
        "bridge": (str(folder / "bridge.yaml"), "the topics for ros_gz_bridge"),
        "scenario": (str(folder / "scenario.yaml"), "anchors, tags and radio faults"),
        "gazebo": ("true", "start Gazebo and the bridge; false if they already run"),
    }
    wanted = IfCondition(LaunchConfiguration("gazebo"))
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in arguments.items()
            ),
            ExecuteProcess(
                cmd=["gz", "sim", "-r", LaunchConfiguration("world")],
                output="screen",
                on_exit=Shutdown(reason="Gazebo has stopped"),
                condition=wanted,
            ),
            Node(
                package="ros_gz_bridge",
                executable="parameter_bridge",
                parameters=[{"config_file": LaunchConfiguration("bridge")}],
                output="screen",
                condition=wanted,
            ),
            IncludeLaunchDescription(
                str(Path(__file__).with_name("simulation.launch.py")),
                launch_arguments=[("use_sim_time", "true")],
            ),
        ]
    )
