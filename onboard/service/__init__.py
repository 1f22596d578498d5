"""The daemon: threads, the worker process, signals and supervision around the engine."""
