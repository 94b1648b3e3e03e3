"""The localizer on a bag: `ros2 launch netloc_ros replay.launch.py bag:=run1 config:=site.yaml`.

It takes the arguments of localizer.launch.py too.
"""

from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchContext, LaunchDescription

CLOCK_RATE = "200"  # Hz; at ten times the speed, the clock still ticks twice in each cycle
START_DELAY = "2"  # s for the localizer to start and find the topics


def generate_launch_description() -> LaunchDescription:
    localizer = PythonLaunchDescriptionSource(str(Path(__file__).with_name("localizer.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="the ROS 2 bag to play"),
            DeclareLaunchArgument("speed", default_value="1", description="of playback"),
            DeclareLaunchArgument("loop", default_value="false", description="play it for ever"),
            DeclareLaunchArgument("paused", default_value="false", description="start paused"),
            IncludeLaunchDescription(localizer, launch_arguments=[("use_sim_time", "true")]),
            OpaqueFunction(function=player),
        ]
    )


def player(context: LaunchContext) -> list[ExecuteProcess]:
    given = context.launch_configurations
    command = ["ros2", "bag", "play", str(Path(given["bag"]).expanduser())]
    command += ["--clock", CLOCK_RATE, "--rate", given["speed"]]
    if IfCondition(given["loop"]).evaluate(context):
        command.append("--loop")
    else:  # the player would wait before each pass of a loop
        command += ["--delay", START_DELAY]
    if IfCondition(given["paused"]).evaluate(context):
        command.append("--start-paused")
    return [ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown(reason="the bag ended"))]
