"""The error for bad input."""


class InputError(ValueError):
    """Bad input. The message names the file, line or value, and the fix."""
