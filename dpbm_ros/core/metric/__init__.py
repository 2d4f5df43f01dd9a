"""Curvature: how it is stored, measured and shared."""
