"""The `rollwatch` command line: the entry point in `main`, and a module for each command."""
