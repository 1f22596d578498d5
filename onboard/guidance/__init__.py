"""Helps the officer to decide: the outlook for roll, and the chart of course against speed.

The engine talks only to `guide.Guide`. Nothing here needs more than numpy, because it all runs on
the daemon's fast path.
"""
