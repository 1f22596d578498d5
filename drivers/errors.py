"""The exception that commands show to the user as a message, with no traceback."""


class InputError(ValueError):
    """Bad input or configuration. The message names the cause and the remedy."""
