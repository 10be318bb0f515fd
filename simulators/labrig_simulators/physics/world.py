"""Everything that the twins observe and act on, joined up."""

import zlib

import numpy as np

from labrig_simulators.clock import VirtualClock
from labrig_simulators.faults import Faults
from labrig_simulators.physics.arrays import Floats
from labrig_simulators.physics.circuit import Circuit
from labrig_simulators.physics.lamps import FlashLamp, SteadyLamp
from labrig_simulators.physics.optics import Optics
from labrig_simulators.physics.specimen import Specimen
from labrig_simulators.physics.thermal import Thermal
from labrig_simulators.physics.trigger_line import TriggerLine
from labrig_simulators.spec import BenchSpec, FlashLampSpec, Wire

MAINS_HZ = 50
"""The slower mains, so that a time limit which holds here holds everywhere."""

_APERTURE_SLICES = (np.arange(8) + 0.5) / 8


class World:
    def __init__(self, spec: BenchSpec) -> None:
        self._spec = spec
        self.clock = VirtualClock()
        self.faults = Faults()
        self.trigger_line = TriggerLine()
        self.specimen = Specimen(spec.device, self.rng("specimen"))
        self.lamp = (
            FlashLamp(spec.lamp, self.rng("lamp"))
            if isinstance(spec.lamp, FlashLampSpec)
            else SteadyLamp(spec.lamp, self.rng("lamp"))
        )
        self.optics = Optics(self.lamp, spec.filters, self.clock, self.rng("filters"))
        self._device_sensors = [
            (instrument.name, wire)
            for instrument in spec.instruments
            for wire in instrument.wires
            if wire.signal == "device_temperature"
        ]
        self.thermal = Thermal(
            spec.ambient_c, len(self._device_sensors), self.optics, self.faults, self.rng("thermal")
        )
        self.circuit = Circuit(self.specimen, self.optics, self.thermal, self.faults, self.clock)
        self.clock.follow(self.thermal.advance)
        self.trigger_line.listen(self._fire_lamp)

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream of its own, so that adding an instrument does not change the specimen."""
        return np.random.default_rng([self._spec.seed % 2**64, zlib.crc32(purpose.encode())])

    def temperature_c(self, instrument: str, wire: Wire) -> float:
        """Of the sensor at the end of a temperature wire."""
        if wire.signal == "reference_temperature":
            return self.thermal.reference_c
        return self.thermal.sensor_c(self._device_sensors.index((instrument, wire)))

    def mean_volts(self, wire: Wire, starts_s: Floats, aperture_s: float) -> Floats:
        """The voltage on an electrical wire, averaged over apertures that began at recent times."""
        times_s = (starts_s[:, None] + aperture_s * _APERTURE_SLICES).ravel()
        means: Floats = self._volts(wire, times_s).reshape(len(starts_s), -1).mean(axis=1)
        return means

    def _volts(self, wire: Wire, times_s: Floats) -> Floats:
        if wire.signal == "reference_current":
            cell = self._spec.reference
            isc_a = cell.isc_a * (1 + cell.alpha_per_k * (self.thermal.reference_c - 25))
            return isc_a * cell.shunt_ohm / 1000 * self.optics.irradiance_w_m2(times_s)
        waveform = self.circuit.waveform(times_s[0], times_s[-1])
        if wire.signal == "device_voltage":
            return np.interp(times_s, waveform.times_s, waveform.device_v)
        return -(wire.shunt_ohm or 0.0) * np.interp(times_s, waveform.times_s, waveform.source_a)

    def _fire_lamp(self, rising: bool) -> None:
        if rising and isinstance(self.lamp, FlashLamp) and not self.faults.no_flash:
            self.lamp.fire(self.clock.now())
