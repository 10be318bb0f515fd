"""Opening a station's instruments, and leaving them safe."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from labrig.errors import StationError
from labrig.station.description import FlashLight, Station
from labrig_drivers.driver import Driver
from labrig_drivers.errors import InstrumentError
from labrig_drivers.link import Link, open_manager
from labrig_drivers.roles import Clock, Identity

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


class Instruments:
    """Those that answered as the model that was expected. Opening them changes no setting."""

    def __init__(self, station: Station, clock: Clock) -> None:
        self.station = station
        self.identities: dict[str, Identity] = {}
        self.faults: dict[str, str] = {}
        self._clock = clock
        self._drivers: dict[str, Driver] = {}
        self._links: list[Link] = []

    def __enter__(self) -> "Instruments":
        try:
            self._open()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        # The resource manager stays open: pyvisa shares it with the rest of the process.
        for link in self._links:
            link.close()

    def get(self, name: str) -> Any:
        """The driver, whose role was checked when the station file was read."""
        return self._drivers[name]

    def require_all(self) -> None:
        if self.faults:
            raise StationError("\n".join(self.faults.values()))

    def switch_off(self) -> list[str]:
        """Try every instrument, the source and the lamp first. Returns what could not be confirmed."""
        light = self.station.light
        urgent = [
            self.station.tracer.source,
            light.trigger if isinstance(light, FlashLight) else light.shutter,
        ]
        urgent += [self.station.control.instrument] if self.station.control else []
        failures = []
        with signals_handled(signal.SIG_IGN):
            for name in sorted(
                self._drivers, key=lambda name: urgent.index(name) if name in urgent else len(urgent)
            ):
                try:
                    self._drivers[name].switch_off()
                except Exception as error:  # a fault in one driver must not leave the next instrument live
                    failures.append(f"{name.upper()} IS NOT CONFIRMED OFF: {error}")
        return failures

    def _open(self) -> None:
        try:
            manager = open_manager(self.station.visa_library)
        except InstrumentError as error:
            raise StationError(str(error)) from error
        for name, instrument in self.station.instruments.items():
            try:
                self._links.append(Link(manager, name, instrument.address, instrument.link, self._clock))
                driver = instrument.driver(self._links[-1], self._clock)
                self.identities[name] = driver.identify()
                self._drivers[name] = driver
            except InstrumentError as error:
                self.faults[name] = str(error)


@contextmanager
def signals_handled(handler: "signal._HANDLER") -> Iterator[None]:
    """Only the main thread receives signals, and only it may set handlers."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # nohup ignores SIGHUP, so that a run outlives its terminal.
    heeded = [n for n in STOP_SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, handler) for number in heeded}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, signal.SIG_DFL if old is None else old)
