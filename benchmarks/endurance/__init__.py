"""Kills, outages and long runs of real processes."""
