"""Benchmarks of time and memory, each compared with an alternative or a target.

Each module's `rows(seed)` yields its rows of the table of results.
"""
