"""Taking one raw capture: by a source-meter under steady light, or by a load and digitizers in a flash."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from labrig.station.capture import Capture, Readings
from labrig.station.description import FlashLight, LoadTracer, SourceMeterTracer, Station, SteadyLight
from labrig.station.instruments import Instruments
from labrig.station.sweep_plan import current_limit_a, flash_timing, sweep_voltages
from labrig_drivers import roles
from labrig_drivers.roles import Clock, Sweep

# Records run on a little past the window, so that all three cover it whatever their delays.
_SPARE_SAMPLES = 10
_RANGE_MARGIN = 1.05


class Tracer(Protocol):
    def illuminate(self) -> None:
        """Put the device in the light that it will be measured in, so that it settles there."""

    def capture(self, voc_v: float, isc_a: float) -> Capture:
        """One sweep to just past that Voc, with ranges for that Isc. The source is off afterwards."""


def make_tracer(instruments: Instruments, read: Callable[[], Readings], clock: Clock) -> Tracer:
    light, tracer = instruments.station.light, instruments.station.tracer
    if isinstance(light, FlashLight) and isinstance(tracer, LoadTracer):
        return FlashTracer(instruments, light, tracer, read, clock)
    if isinstance(light, SteadyLight) and isinstance(tracer, SourceMeterTracer):
        return SteadyTracer(instruments, light, tracer, read)
    raise TypeError("the station file's reader pairs each light with its tracer")


class SteadyTracer:
    def __init__(
        self,
        instruments: Instruments,
        light: SteadyLight,
        tracer: SourceMeterTracer,
        read: Callable[[], Readings],
    ) -> None:
        self._station, self._tracer, self._read = instruments.station, tracer, read
        self._source: roles.SourceMeter = instruments.get(tracer.source)
        self._shutter: roles.Shutter | None = instruments.get(light.shutter) if light.shutter else None
        self._source.set_up_source_meter()
        if self._shutter:
            self._shutter.set_up_shutter()

    def illuminate(self) -> None:
        if self._shutter:
            self._shutter.set_open(True)

    def capture(self, voc_v: float, isc_a: float) -> Capture:
        voltages = sweep_voltages(voc_v, self._tracer.points)
        limit_a = current_limit_a(type(self._source), voltages[-1], isc_a)
        sweep = Sweep(voltages.tolist(), self._tracer.delay_s, limit_a)
        self._source.prepare_sweep(sweep)
        before = self._read()
        trace = self._source.run_sweep()
        signals = {name: np.asarray(values, dtype=float) for name, values in vars(trace).items()}
        return Capture("steady", _settings(self._station, sweep), before, self._read(), signals)


class FlashTracer:
    def __init__(
        self,
        instruments: Instruments,
        light: FlashLight,
        tracer: LoadTracer,
        read: Callable[[], Readings],
        clock: Clock,
    ) -> None:
        self._station, self._light, self._tracer = instruments.station, light, tracer
        self._read, self._clock = read, clock
        self._load: roles.SweptLoad = instruments.get(tracer.source)
        self._trigger: roles.FlashTrigger = instruments.get(light.trigger)
        self._digitizers: dict[str, roles.Digitizer] = {
            "voltage": instruments.get(tracer.voltage_digitizer),
            "shunt": instruments.get(tracer.current_digitizer),
            "reference": instruments.get(str(self._station.reference.reader)),
        }
        self._trigger.set_up_trigger(light.trigger_pulse_s)
        self._load.set_up_load()
        for digitizer in self._digitizers.values():
            digitizer.set_up_digitizer()
        # An earlier run may have fired a moment ago.
        self._charged_at_s = clock.now() + light.recharge_s

    def illuminate(self) -> None:
        """A flash is too short to warm the device."""

    def capture(self, voc_v: float, isc_a: float) -> Capture:
        light = self._light
        shortest_s = max(digitizer.shortest_interval_s() for digitizer in self._digitizers.values())
        interval_s, per_step = flash_timing(light, self._tracer, shortest_s)
        step_s = interval_s * per_step
        voltages = sweep_voltages(voc_v, self._tracer.points).tolist()
        waiting = [voltages[0]] * round(light.usable_from_s / step_s)
        sweep = Sweep(waiting + voltages, step_s, current_limit_a(type(self._load), voltages[-1], isc_a))
        largest_v = {
            "voltage": _RANGE_MARGIN * voltages[-1],
            "shunt": _RANGE_MARGIN * sweep.current_limit_a * self._tracer.shunt_ohm,
            "reference": self._station.reference.largest_v(light.irradiance_w_m2),
        }
        samples = math.ceil(light.usable_until_s / interval_s) + _SPARE_SAMPLES

        self._clock.sleep(max(self._charged_at_s - self._clock.now(), 0))
        before = self._read()
        self._trigger.arm_flash()  # first, since it holds the trigger line low
        for name, digitizer in self._digitizers.items():
            digitizer.arm_record(largest_v[name], interval_s, samples)
        self._load.arm_sweep(sweep)
        self._trigger.fire()
        self._charged_at_s = self._clock.now() + light.recharge_s
        self._clock.sleep(light.usable_until_s + step_s)
        self._load.switch_off()  # at once, since it now feeds the dark device
        self._trigger.switch_off()

        signals: dict[str, roles.Floats] = {}
        for name, digitizer in self._digitizers.items():
            record = digitizer.fetch_record()
            signals |= {f"{name}_time_s": record.time_s, f"{name}_v": record.voltage_v}
        settings = _settings(self._station, sweep) | {
            "shunt_ohm": self._tracer.shunt_ohm,
            "samples_per_step": per_step,
            "usable_from_s": light.usable_from_s,
            "usable_until_s": min(light.usable_until_s, len(sweep.voltages_v) * step_s),
        }
        return Capture("flash", settings, before, self._read(), signals)


def _settings(station: Station, sweep: Sweep) -> dict[str, Any]:
    reference = station.reference
    return vars(sweep) | {
        "reference_isc_a": reference.isc_a,
        "reference_alpha_per_k": reference.alpha_per_k,
        "reference_shunt_ohm": reference.shunt_ohm,
    }
