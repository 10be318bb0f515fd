"""Carrying out the steps: for each, place the filter, settle, capture and record."""

import math
from collections.abc import Callable

import numpy as np

from labrig.curves.analysis import Analysis, analyse_curves
from labrig.errors import StationError
from labrig.records import measured_records
from labrig.sequencer import inspection
from labrig.sequencer.durations import estimate_steps
from labrig.sequencer.events import Progress
from labrig.sequencer.inspection import Objection
from labrig.sequencer.plan import Plan, Step
from labrig.sequencer.settling import settle
from labrig.station.attenuators import Attenuator, ByHand, Wheel
from labrig.station.capture import Readings
from labrig.station.description import Filter
from labrig.station.instruments import Instruments
from labrig.station.sensors import Sensors
from labrig.station.tracers import make_tracer
from labrig.store.journal import Journal
from labrig_drivers.roles import Clock, TemperatureController

ATTEMPTS = 3
# A controller's own trip limits lie this far beyond the set points, and the watch on the sensors too.
_OVERSHOOT_K = 10.0
_COLDEST_ROOM_C, _WARMEST_ROOM_C = 10.0, 40.0
# A sweep that found no Voc is lengthened, up to a limit over the datasheet's Voc.
_LENGTHEN, _LONGEST = 1.06, 1.15


class Procedure:
    """Constructing it sets the instruments up. Whoever does so must switch them off afterwards."""

    def __init__(
        self,
        plan: Plan,
        instruments: Instruments,
        clock: Clock,
        journal: Journal,
        ask: Callable[[str, Filter], None],
        report: Callable[[Progress], None],
    ) -> None:
        self._plan, self._clock, self._journal, self._report = plan, clock, journal, report
        station = plan.station
        self._started_s = self._step_started_s = clock.now()
        self._estimates = estimate_steps(plan)
        self._number = 1
        self._sensors = Sensors(instruments, clock)
        self._tracer = make_tracer(instruments, self._read, clock)
        self._attenuator: Attenuator = Wheel(instruments.get(station.wheel)) if station.wheel else ByHand(ask)
        self._controller: TemperatureController | None = None
        set_points = [step.temperature_c for step in plan.steps if step.temperature_c is not None]
        if station.control and set_points:
            controller: TemperatureController = instruments.get(station.control.instrument)
            controller.set_up_controller(
                min(min(set_points) - _OVERSHOOT_K, _COLDEST_ROOM_C),
                max(min(max(set_points) + _OVERSHOOT_K, plan.device.highest_c + 2), _WARMEST_ROOM_C),
            )
            self._controller = controller
        # A person is not asked to remove a filter unless the reference cell finds one.
        self._mesh: Filter | None = None if station.wheel else station.filters[0]
        self._open_beam_w_m2 = station.light.irradiance_w_m2
        self._voc_over_datasheet: dict[Filter, float] = {}

    def carry_out(self) -> None:
        for number, step in enumerate(self._plan.steps, 1):
            self._number, self._step_started_s = number, self._clock.now()
            if self._controller and step.temperature_c is not None:
                self._controller.hold(step.temperature_c)
            if step.mesh != self._mesh:
                self._place_filter(step)
            self._tracer.illuminate()
            self._settle(step)
            for repeat in range(step.repeats):
                self._tell(f"{step}: sweep {repeat + 1} of {step.repeats}")
                self._measure(step)

    def _place_filter(self, step: Step, complaint: str = "") -> None:
        self._tell(f"{step}: changing the filter")
        self._attenuator.place(step.mesh, complaint)
        self._mesh = step.mesh

    def _settle(self, step: Step) -> None:
        def read() -> Readings:
            if self._controller:
                self._controller.read_temperature()  # raises on its own faults
            readings = self._read()
            self._tell(f"{step}: settling, at {readings.mean_c:.1f} degC")
            return readings

        settle(read, self._clock, step.temperature_c, self._plan.settling)

    def _read(self) -> Readings:
        readings, device = self._sensors.read(), self._plan.device
        for sensor, value in zip(self._plan.station.thermometers, readings.device_c, strict=True):
            # A set point may be the limit itself, so allow for the band around it.
            if not device.lowest_c - 2 <= value <= device.highest_c + 2:
                raise StationError(
                    f"Channel {sensor.channel.number} of {sensor.instrument} reads {value:.1f} degC, "
                    f"beyond the device's {device.lowest_c:g} to {device.highest_c:g} degC. "
                    "Check the temperature control and that sensor."
                )
        return readings

    def _measure(self, step: Step) -> None:
        for attempt in range(1, ATTEMPTS + 1):
            objection = self._attempt(step)
            if objection is None:
                return
            if attempt == ATTEMPTS:
                raise StationError(
                    f"At {step}, after {ATTEMPTS} attempts, {objection.cause}. {objection.remedy}"
                )
            self._journal.add_deviation(f"A sweep at {step} was rejected and repeated: {objection.cause}.")
            if objection.cure == "filter" and len(self._plan.station.filters) > 1:
                self._place_filter(step, f"Not yet right: {objection.cause}.")
            if objection.cure in ("filter", "settle"):
                self._settle(step)

    def _attempt(self, step: Step) -> Objection | None:
        device = self._plan.device
        temperature = self._read().mean_c
        irradiance = self._open_beam_w_m2 * step.mesh.transmission
        datasheet_voc = device.expected_voc_v(irradiance, temperature)
        planned_voc = datasheet_voc * self._voc_ratio(step.mesh)
        # One current range for every level, so that no change of range shows up as Rs.
        capture = self._tracer.capture(planned_voc, device.expected_isc_a(self._open_beam_w_m2, temperature))
        number = self._journal.add_capture(self._number, step.series, capture, self._elapsed_s())

        curve = capture.curve(str(number))
        measured = analyse_curves(curve)
        record = measured_records(measured, device.area_m2)[0] | {"series": step.series}
        read_w_m2 = float(curve.mean_irradiance_w_m2[0])
        objection = inspection.light_objection(read_w_m2, irradiance, step)
        if objection is None:
            try:
                inspection.check_contact(curve, device)
            except StationError as error:
                self._journal.add_sweep(number, record, str(error))
                raise
            objection = inspection.condition_objection(capture, step) or inspection.sweep_objection(
                measured, planned_voc, inspection.reached_limit(curve, capture)
            )
            if objection is None or objection.cure == "range":
                self._learn_voc(step.mesh, measured, datasheet_voc)
        self._journal.add_sweep(number, record, objection.cause if objection else None)
        if objection is None and step.mesh.transmission == 1:
            self._open_beam_w_m2 = read_w_m2
        return objection

    def _voc_ratio(self, mesh: Filter) -> float:
        """As last found under the nearest filter: a poor cell's Voc falls faster in dim light."""
        known = self._voc_over_datasheet
        nearest = min(known, key=lambda other: abs(other.transmission - mesh.transmission), default=mesh)
        return known.get(nearest, 1.0)

    def _learn_voc(self, mesh: Filter, measured: Analysis, datasheet_voc_v: float) -> None:
        found = float(measured.key_points.voc_v[0]) / datasheet_voc_v
        self._voc_over_datasheet[mesh] = min(
            self._voc_ratio(mesh) * _LENGTHEN if math.isnan(found) else found, _LONGEST
        )

    def _elapsed_s(self) -> float:
        return self._clock.now() - self._started_s

    def _tell(self, activity: str) -> None:
        done, ahead = self._estimates[: self._number - 1], self._estimates[self._number - 1 :]
        # The steps so far show how this station compares with its estimates.
        pace = float(np.clip((self._step_started_s - self._started_s) / sum(done), 0.5, 2)) if done else 1.0
        in_step = max(pace * ahead[0] - (self._clock.now() - self._step_started_s), 0)
        remaining = in_step + pace * sum(ahead[1:])
        self._report(
            Progress(
                self._journal.run, self._number, len(self._estimates), activity, self._elapsed_s(), remaining
            )
        )
