"""The thermometers and the reference cell, read through the scanners."""

import math

from labrig.errors import StationError
from labrig.station.capture import Readings
from labrig.station.description import Input
from labrig.station.instruments import Instruments
from labrig_drivers.roles import Clock, Scanner


class Sensors:
    def __init__(self, instruments: Instruments, clock: Clock) -> None:
        self._station = instruments.station
        self._clock = clock
        self._scanners: dict[str, Scanner] = {}
        for name, channels in self._station.channels_by_scanner().items():
            self._scanners[name] = instruments.get(name)
            self._scanners[name].set_up_scanner(channels)

    def read(self) -> Readings:
        scans = {name: scanner.scan() for name, scanner in self._scanners.items()}

        def value(source: Input) -> float:
            reading = scans[source.instrument][source.channel.number]
            if math.isnan(reading):
                address = self._station.instruments[source.instrument].address
                raise StationError(
                    f"Channel {source.channel.number} of {source.instrument} at {address} is open or "
                    "overloaded; check the sensor and its leads."
                )
            return reading

        reference = self._station.reference
        return Readings(
            time_s=self._clock.now(),
            device_c=tuple(map(value, self._station.thermometers)),
            reference_c=value(reference.temperature),
            reference_v=value(reference.reader) if isinstance(reference.reader, Input) else None,
        )
