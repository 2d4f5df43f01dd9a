"""Starts a whole fleet on one machine."""
