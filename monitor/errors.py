"""The one error that callers are expected to handle."""


class InputError(ValueError):
    """Bad input or settings. The message is one sentence that names the cause."""
