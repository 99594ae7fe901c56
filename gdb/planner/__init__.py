"""Bound statement to plan."""
