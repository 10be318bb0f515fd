"""What can go wrong on the bench."""

from dataclasses import dataclass, field


@dataclass(slots=True)
class Faults:
    """Each takes effect from the moment it is set. No instrument reports one: only its effects show."""

    stuck_wheel: bool = False
    """The wheel reports each move, but the filter stays."""
    dead_heater: bool = False
    """The controller drives, but the chuck or chamber drifts to ambient."""
    reversed_leads: bool = False
    no_flash: bool = False
    """The trigger reaches everything but the lamp."""
    open_channels: set[int] = field(default_factory=set)
    """Scanner channels with a broken wire."""
