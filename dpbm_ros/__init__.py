"""A fleet of robots solves one convex problem together."""
