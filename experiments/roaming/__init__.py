"""Fleets that roam and change, held against closed forms."""
