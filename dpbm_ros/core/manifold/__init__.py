"""The metric method where variables are points of a manifold, such as poses."""
