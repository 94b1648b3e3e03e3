import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import PoseArray
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Range

from netloc_ros.io.stamps import seconds
from netloc_ros.io.standard_messages import ranges_from_cloud, yaw_of
from netloc_ros.model.estimates import Estimates, Status
from netloc_ros.model.site import Site
from netloc_ros.ros.markers import markers
from netloc_ros.ros.messages import header_at, range_batch, serialized_pose_array
from netloc_ros.ros.poses import located
from netloc_ros.ros.raw_range import read_range
from netloc_ros.ros.transforms import odom_origin
from netloc_ros.simulation.motion import turned

coordinates, angles = st.floats(-1e7, 1e7), st.floats(-3, 3)
poses = st.tuples(coordinates, coordinates, coordinates, angles).map(np.array)


@given(st.text("abc/é", max_size=12), st.lists(poses, max_size=4))
def test_a_pose_array_built_as_bytes_reads_back(frame, rows):
    table, header = np.reshape(rows, (-1, 4)), header_at(1.7e9 + 0.25, frame)
    data = serialized_pose_array(header, table[:, :3], table[:, 3])
    message = deserialize_message(data, PoseArray)
    read = [
        (p.position.x, p.position.y, p.position.z, yaw_of(p.orientation)) for p in message.poses
    ]
    assert message.header == header
    assert np.reshape(read, (-1, 4)) == pytest.approx(table, abs=1e-9)


@given(st.text("ab:é", max_size=9), st.lists(st.floats(0, 1e3, width=32), min_size=4, max_size=4))
def test_a_serialized_range_reads_as_rclpy_wrote_it(frame, numbers):
    fields = dict(zip(("field_of_view", "min_range", "max_range", "range"), numbers, strict=True))
    data = serialize_message(Range(header=header_at(7.25, frame), radiation_type=1, **fields))
    read = read_range(data)
    assert read.header == ((7, 250_000_000), frame)
    assert read._asdict().items() >= {**fields, "radiation_type": 1, "variance": 0}.items()
    with pytest.raises(struct.error):
        read_range(data[:-9])


def test_a_big_endian_range_with_a_variance():
    data = struct.pack(">4xiII4sB3x5f", 7, 8, 4, b"a:b", 1, 0, 1, 30, 2.5, 0.25)
    assert read_range(data) == (((7, 8), "a:b"), 1, 0, 1, 30, 2.5, 0.25)


def test_a_batch_reads_back():
    t = 1.7e9 + np.array([0.01, 0.09])
    batch = range_batch(t, np.array([1, 2**32 - 1]), np.array([837, 1]), np.array([2.5, 40.0]))
    table = ranges_from_cloud(batch, seconds(batch.header.stamp))
    assert [table.ids[k] for k in (*table.a, *table.b)] == ["1", "4294967295", "837", "1"]
    assert table.t == pytest.approx(t, abs=1e-5)
    assert table.range.tolist() == [2.5, 40.0]


@given(poses, poses)
def test_map_to_odom_composed_with_odometry_is_the_estimate(in_world, in_odom):
    *origin, turn = odom_origin(in_world, in_odom)
    assert origin + turned(in_odom[:3], np.array(turn)) == pytest.approx(in_world[:3], abs=1e-6)
    assert turn + in_odom[3] == pytest.approx(in_world[3], abs=1e-9)


def test_an_ellipse_lies_along_the_weak_axis_and_nothing_is_drawn_without_a_position():
    weak = np.array([1.0, 1.0, 0.0]) / math.sqrt(2)
    covariance = np.outer(weak, weak) + np.diag([1e-4, 1e-4, 0])
    position = np.array([[1.0, 2.0, 0.0], [np.nan] * 3])
    status = (Status.OK, Status.UNDERDETERMINED)
    rows = located(Estimates(("tag", "lost"), position, np.array([covariance] * 2), status, 1.0))
    drawn = markers(Site(anchors={"a": (0, 0, 0)}), rows, [("tag", "a"), ("lost", "a")])
    assert [marker.text for marker in drawn if marker.ns == "labels"] == ["tag", "a"]
    assert [len(marker.points) for marker in drawn if marker.ns == "links"] == [2]
    (ellipse,) = (marker for marker in drawn if marker.ns == "ellipses")
    q = ellipse.pose.orientation
    longest = Rotation.from_quat([q.x, q.y, q.z, q.w]).apply([0, 0, 1])
    assert abs(longest @ weak) == pytest.approx(1)
    assert ellipse.scale.z == pytest.approx(2 * math.sqrt(5.991), rel=1e-3)
