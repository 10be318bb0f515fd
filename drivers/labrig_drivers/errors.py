"""The one exception that leaves a driver or a link."""


class InstrumentError(Exception):
    """The message names the instrument, its address, the cause and the remedy."""
