"""One module a command, holding a function of the same name.

Numerical libraries are imported inside the functions, so that `--help` and `check` stay quick.
"""
