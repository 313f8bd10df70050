"""Failures of the outside world."""


class ServiceError(Exception):
    """Something other than the input failed, such as a broker or a port. The message is one sentence."""
