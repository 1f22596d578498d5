"""The `rollwatch` command."""
