import pytest


@pytest.fixture
def ros(tmp_path):
    """A domain of its own, in which the test starts processes."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from support.ros import Ros

    with Ros(tmp_path) as domain:
        yield domain
