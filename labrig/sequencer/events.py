"""What a run tells its front end."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    run: str
    step: int
    """From 1."""
    steps: int
    activity: str
    """For a person to read."""
    elapsed_s: float
    remaining_s: float
    """An estimate. Both times are the bench's."""
