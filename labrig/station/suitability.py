"""Whether a station can measure a device, judged from their files alone."""

import datetime
import math

from labrig.files.sections import Section
from labrig.station.description import FlashLight, LoadTracer, Station
from labrig.station.device import Device
from labrig.station.sweep_plan import END, LEAST_CURRENT, flash_timing
from labrig_drivers import roles


def check_envelope(
    station: Station, device: Device, lowest_c: float, highest_c: float, device_file: Section
) -> None:
    """The source must sink the hot device's current at the cold device's voltage."""
    source = station.instruments.get(station.tracer.source)
    irradiance = station.light.irradiance_w_m2
    margin = LEAST_CURRENT["flash" if isinstance(station.light, FlashLight) else "steady"]
    # A coefficient that could not be read must not hide a device that is far too large.
    voltage = END * _or(device.expected_voc_v(irradiance, lowest_c), device.voc_v)
    current = margin * _or(device.expected_isc_a(irradiance, highest_c), device.isc_a)
    if source is None or not issubclass(source.driver, roles.Source):
        return
    if problem := source.driver.envelope_problem(_or(voltage, 0), _or(current, 0)):
        key = "voc" if source.driver.envelope_problem(_or(voltage, 0), 0) else "isc"
        device_file.complain(
            key, f'with its margin, the device is beyond the sink envelope of "{source.name}": {problem}'
        )


def check_flash_timing(station: Station, station_file: Section) -> None:
    light, tracer = station.light, station.tracer
    if not (isinstance(light, FlashLight) and isinstance(tracer, LoadTracer) and tracer.points):
        return
    window_s = light.usable_until_s - light.usable_from_s
    load, digitizer = (station.instruments.get(name) for name in (tracer.source, tracer.voltage_digitizer))
    if not (math.isfinite(window_s) and load and digitizer):
        return
    if issubclass(load.driver, roles.SweptLoad) and issubclass(digitizer.driver, roles.Digitizer):
        shortest_s, longest_s = load.driver.step_limits_s()
        step_s = math.prod(flash_timing(light, tracer, digitizer.driver.shortest_interval_s()))
        if not shortest_s <= step_s <= longest_s:
            station_file.complain(
                "tracer.points",
                f"{tracer.points} points in {1e3 * window_s:.3g} ms leave "
                f"{1e6 * window_s / tracer.points:.0f} us each, "
                f'but "{load.name}" takes {1e6 * shortest_s:.0f} us to {1e3 * longest_s:.0f} ms',
            )


def overdue_calibrations(station: Station, today: datetime.date) -> list[str]:
    dates = {name: instrument.calibration_due for name, instrument in station.instruments.items()}
    dates["the reference cell"] = station.reference.calibration_due
    return [
        f"The calibration of {name} was due on {due}." for name, due in dates.items() if due and due < today
    ]


def _or(value: float, otherwise: float) -> float:
    return value if math.isfinite(value) else otherwise
