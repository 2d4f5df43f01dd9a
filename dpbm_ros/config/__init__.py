"""The fleet file, its settings and its graph, and the cost that it gives each robot."""
