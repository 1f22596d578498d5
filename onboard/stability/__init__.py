"""Turns the methods' estimates and the measured roll into one tracked GM and the alerts.

The engine talks to `monitor.Monitor`, which owns the tracker, the trend and the rule of each alert.
The alerts are named in `onboard.messages.command`, and configured in `onboard.config.vessel`.
"""
