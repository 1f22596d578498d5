"""The commands. Each module holds one, as a function or typer group with the module's name.

A command's docstring is its `--help` text. Numerical libraries are imported inside the functions,
so that `--help` and `check` stay quick.
"""
