"""Benchmarks of the daemon as a real process under kills, broker outages and long runs.

Each module's `rows(seed)` yields its rows of the table of results.
"""
