"""How a handler says no."""


class Refusal(Exception):
    """Answered as a `Problem` with this status."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status
