"""The two ways that labrig refuses. Each message gives the cause, the place and the remedy."""


class InputError(ValueError):
    """A file, option or configuration cannot be used. The command line exits with 2."""


class StationError(RuntimeError):
    """An instrument or the station failed. The command line exits with 3."""

    def __init__(self, message: str, run: str | None = None) -> None:
        super().__init__(message)
        self.run = run
        """The run that this ended, if one had begun."""
