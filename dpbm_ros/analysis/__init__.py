"""Results on disk, reports, comparisons, bags and replay, all free of ROS."""
