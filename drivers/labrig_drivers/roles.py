"""What a station may ask of an instrument, whatever its make.

Units are V, A, s and degC. Current is positive when the device under test delivers power, so a
driver flips its instrument's sign where needed. An overflowed or missing reading is NaN.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Clock(Protocol):
    """The only way to wait, so that a simulated bench can skip the waiting."""

    def now(self) -> float:
        """Seconds since an arbitrary start; never goes back."""

    def sleep(self, seconds: float) -> None: ...


@dataclass(frozen=True)
class Identity:
    manufacturer: str
    model: str
    serial: str
    firmware: str


@dataclass(frozen=True)
class Sweep:
    """A voltage list that the instrument steps through on its own timer, sensing four-wire."""

    voltages_v: Sequence[float]
    step_s: float
    """Time on each voltage: an SMU's delay before it measures, or a load's dwell."""
    current_limit_a: float


@dataclass(frozen=True)
class Trace:
    """A sweep as measured; `time_s` counts from its first point."""

    time_s: Floats
    voltage_v: Floats
    current_a: Floats
    in_compliance: NDArray[np.bool_]


@dataclass(frozen=True)
class Waveform:
    """One digitizer record; `time_s` is the middle of each aperture, counted from the trigger."""

    time_s: Floats
    voltage_v: Floats


ChannelKind = Literal["voltage", "rtd", "thermocouple"]


@dataclass(frozen=True)
class Channel:
    """A scanner input: volts, a four-wire Pt100, or a thermocouple."""

    number: int
    kind: ChannelKind
    thermocouple_type: str = "K"
    range_v: float = 0.1
    """For `voltage`: the largest value expected."""


@runtime_checkable
class Instrument(Protocol):
    def identify(self) -> Identity:
        """Ask who is there, and raise if it is another model. Changes no setting."""

    def switch_off(self) -> None:
        """Leave it safe from any state, mid-sweep or after a time-out. Off commands go first."""


@runtime_checkable
class Source(Instrument, Protocol):
    """Anything that forces a voltage on the device."""

    @classmethod
    def envelope_problem(cls, voltage_v: float, current_a: float) -> str | None:
        """Why this model cannot sink that current at that voltage, with its limits; None if it can."""


@runtime_checkable
class SourceMeter(Source, Protocol):
    @classmethod
    def sweep_time_s(cls, points: int, step_s: float) -> float:
        """About how long the output is on for such a sweep."""

    def set_up_source_meter(self) -> None:
        """Reset to a known state with the output off and its relay open."""

    def prepare_sweep(self, sweep: Sweep) -> None:
        """Load the list, limit and ranges; the output stays off."""

    def run_sweep(self) -> Trace:
        """Output on, run the prepared sweep, output off, and return it."""


@runtime_checkable
class SweptLoad(Source, Protocol):
    """A bipolar supply that steps through a list on a hardware trigger, and measures nothing."""

    @classmethod
    def step_limits_s(cls) -> tuple[float, float]:
        """Shortest and longest dwell on one list point."""

    def set_up_load(self) -> None:
        """Reset to a known state with the output off, drawing no current."""

    def arm_sweep(self, sweep: Sweep) -> None:
        """Output on, holding the first voltage until the trigger input rises."""


@runtime_checkable
class Digitizer(Instrument, Protocol):
    @classmethod
    def shortest_interval_s(cls) -> float: ...

    def set_up_digitizer(self) -> None: ...

    def arm_record(self, largest_v: float, interval_s: float, samples: int) -> None:
        """Fix the range, and return once it waits for a rising edge on its trigger input."""

    def fetch_record(self) -> Waveform:
        """The record of the last trigger; raises if no trigger came."""


@runtime_checkable
class Scanner(Instrument, Protocol):
    @classmethod
    def channel_problems(cls, channels: Sequence[Channel]) -> Mapping[int, str]:
        """Channels that do not exist or collide (a four-wire input takes two), each with the reason."""

    def set_up_scanner(self, channels: Sequence[Channel]) -> None: ...

    def scan(self) -> Mapping[int, float]:
        """Every channel once, in V or degC; an open sensor is NaN."""


@runtime_checkable
class TemperatureController(Instrument, Protocol):
    def set_up_controller(self, lowest_c: float, highest_c: float) -> None:
        """Select degC and, where the model has them, set its own protection limits. Control stays off."""

    def hold(self, set_point_c: float) -> None:
        """Switch control on and head for the set point."""

    def read_temperature(self) -> float:
        """The controller's own sensor; raises on a sensor fault or a tripped output."""


@runtime_checkable
class Shutter(Instrument, Protocol):
    def set_up_shutter(self) -> None:
        """Select manual mode, closed."""

    def set_open(self, is_open: bool) -> None:
        """Move if needed, and confirm the position."""


@runtime_checkable
class FilterWheel(Instrument, Protocol):
    def move_to(self, position: int) -> None:
        """Positions count from 1. Returns once the wheel confirms that it has arrived."""


@runtime_checkable
class FlashTrigger(Instrument, Protocol):
    def set_up_trigger(self, pulse_width_s: float) -> None:
        """One 0 V to 5 V pulse per `fire`; the output stays off."""

    def arm_flash(self) -> None:
        """Output on, resting low. Must not fire."""

    def fire(self) -> None:
        """One pulse. Never retried."""
