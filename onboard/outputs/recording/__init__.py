"""Recordings: files of the events that the engine was given, in order, for later replay."""

from onboard.outputs.recording.read import is_recording, read_events, read_runs

__all__ = ["is_recording", "read_events", "read_runs"]
