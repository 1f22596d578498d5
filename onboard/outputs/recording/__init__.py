"""Recordings: every event that the engine was given, in order."""

from onboard.outputs.recording.read import is_recording, read_events, read_runs

__all__ = ["is_recording", "read_events", "read_runs"]
