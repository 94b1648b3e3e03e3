"""The static solver, split over agents that pass messages. Free of ROS."""
