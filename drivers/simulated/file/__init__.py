"""Scenario files: their tables as pydantic models, and the `Scenario` that they describe.

Times are in seconds and angles in degrees here. `root.ScenarioFile` is the whole file.
"""
