"""The two ways that labrig refuses. Each message gives the cause, the place and the remedy."""


class InputError(ValueError):
    """A file, option or configuration cannot be used. The command line exits with 2."""


class StationError(RuntimeError):
    """An instrument or the station failed. The command line exits with 3."""
