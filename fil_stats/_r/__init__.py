"""The Python side of both bridges: R calls `entry.serve`, and Python reaches R through rpy2."""
