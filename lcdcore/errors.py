"""The library's own exception."""


class RequestError(ValueError):
    """The caller asked for something that cannot be done: a bad name, weight, algorithm or option."""
