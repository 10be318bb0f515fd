"""Reading a station file."""

import math
from dataclasses import replace

from labrig.files import units
from labrig.files.sections import Section
from labrig.station.description import (
    Filter,
    FlashLight,
    Input,
    Instrument,
    LoadTracer,
    ReferenceCell,
    SourceMeterTracer,
    Station,
    SteadyLight,
    TemperatureControl,
)
from labrig.station.device import TEMPERATURES_C
from labrig_drivers import roles
from labrig_drivers.registry import driver_models, load_driver

OPEN_BEAM = "no filter"
_SENSORS = ("Pt100", *(f"type {letter}" for letter in "BEJKNRST"))
_SHUNTS_OHM = (1e-5, 1e4)
_TERMINATORS = {"CR": "\r", "LF": "\n", "CRLF": "\r\n", "LFCR": "\n\r"}


def read_station(top: Section, *, simulated: bool) -> Station:
    reader = _StationReader(top, simulated)
    light = reader.light(top.section("light"))
    wheel, filters = (
        reader.filters(top.section("filters"))
        if top.has("filters")
        else (None, (Filter(OPEN_BEAM, 1, None),))
    )
    station = Station(
        visa_library=top.text("visa_library", default="@py"),
        default_device=top.text("device", default=""),
        instruments=reader.instruments,
        light=light,
        tracer=reader.tracer(top.section("tracer"), light),
        reference=reader.reference(top.section("reference_cell"), light),
        thermometers=reader.thermometers(top.section("thermometers")),
        control=reader.control(top.section("temperature_control"))
        if top.has("temperature_control")
        else None,
        wheel=wheel,
        filters=filters,
    )
    reader.check_channels(station)
    reader.check_all_have_a_job()
    return station


class _StationReader:
    def __init__(self, top: Section, simulated: bool) -> None:
        self._listed = top.section("instruments")
        self._names = list(self._listed.values or ())
        self._jobs: dict[str, str] = {}
        self._job_unclear = self._light_unclear = False
        self._channel_keys: dict[tuple[str, int], tuple[Section, str]] = {}
        self.instruments: dict[str, Instrument] = {}
        for name in self._names:
            self._add_instrument(name, self._listed.section(name), simulated)

    def light(self, section: Section) -> SteadyLight | FlashLight:
        kind = section.text("kind", ("steady", "flash"))
        irradiance = section.quantity("irradiance", units.IRRADIANCE, (10, 2000))
        if not kind:
            section.give_up()
            self._job_unclear = self._light_unclear = True
        if kind != "flash":
            has_shutter = section.has("shutter")
            shutter = self._role(section, "shutter", roles.Shutter, "a shutter") if has_shutter else None
            return SteadyLight(irradiance, shutter)
        flash = FlashLight(
            irradiance,
            self._role(section, "trigger", roles.FlashTrigger, "a flash trigger"),
            section.quantity("trigger_pulse", units.TIME, (1e-6, 1)),
            section.quantity("usable_from", units.TIME, (0, 1)),
            section.quantity("usable_until", units.TIME, (0, 1)),
            section.quantity("recharge", units.TIME, (0, 3600)),
        )
        if flash.usable_until_s <= flash.usable_from_s:
            section.complain("usable_until", "must be later than usable_from")
            return replace(flash, usable_until_s=math.nan)
        return flash

    def tracer(self, section: Section, light: SteadyLight | FlashLight) -> SourceMeterTracer | LoadTracer:
        kind = section.text("kind", ("source-meter", "swept-load"))
        points = section.integer("points", (40, 2500))
        needs = "swept-load" if isinstance(light, FlashLight) else "source-meter"
        if kind and kind != needs and not self._light_unclear:
            section.complain("kind", f'this light needs "{needs}"')
        if not kind:
            section.give_up()
            self._job_unclear = True
        if kind != "swept-load":
            source = self._role(section, "source", roles.SourceMeter, "a source-meter")
            return SourceMeterTracer(source, points, section.quantity("delay", units.TIME, (0, 60)))
        return LoadTracer(
            self._role(section, "source", roles.SweptLoad, "a swept load"),
            points,
            self._role(section, "voltage_digitizer", roles.Digitizer, "a digitizer"),
            self._role(section, "current_digitizer", roles.Digitizer, "a digitizer"),
            section.quantity("shunt", units.RESISTANCE, _SHUNTS_OHM),
        )

    def reference(self, section: Section, light: SteadyLight | FlashLight) -> ReferenceCell:
        temperature = section.section("temperature")
        cell = ReferenceCell(
            isc_a=section.quantity("isc", units.CURRENT),
            alpha_per_k=section.quantity("alpha", units.PER_KELVIN, (-0.002, 0.003)),
            shunt_ohm=section.quantity("shunt", units.RESISTANCE, _SHUNTS_OHM),
            calibration_due=section.date("calibration_due"),
            reader="",
            temperature=self._sensors(temperature, "channel", [temperature.integer("channel")])[0],
        )
        if self._light_unclear:
            section.give_up()
        if isinstance(light, FlashLight):
            return replace(cell, reader=self._role(section, "digitizer", roles.Digitizer, "a digitizer"))
        scanner = self._role(section, "scanner", roles.Scanner, "a scanner")
        largest_v = cell.largest_v(light.irradiance_w_m2)
        channel = roles.Channel(
            section.integer("channel"), "voltage", range_v=largest_v if largest_v > 0 else 0.1
        )
        self._channel_keys[scanner, channel.number] = section, "channel"
        return replace(cell, reader=Input(scanner, channel))

    def thermometers(self, section: Section) -> tuple[Input, ...]:
        if (section.values or {}).get("channels") == []:
            section.complain("channels", "needs at least one channel")
        return self._sensors(section, "channels", section.items("channels", int, "channel numbers"))

    def control(self, section: Section) -> TemperatureControl:
        return TemperatureControl(
            self._role(section, "controller", roles.TemperatureController, "a temperature controller"),
            section.quantity("lowest", units.TEMPERATURE, TEMPERATURES_C),
            section.quantity("highest", units.TEMPERATURE, TEMPERATURES_C),
            section.quantity("time_constant", units.TIME),
        )

    def filters(self, section: Section) -> tuple[str | None, tuple[Filter, ...]]:
        wheel = (
            self._role(section, "wheel", roles.FilterWheel, "a filter wheel")
            if section.has("wheel")
            else None
        )
        filters = [
            Filter(OPEN_BEAM, 1.0, None if wheel is None else section.integer("open_position", (1, 12)))
        ]
        for mesh in section.sections("mesh"):
            new = Filter(
                mesh.text("name"),
                mesh.quantity("transmission", units.SHARE, (0.01, 0.95)),
                None if wheel is None else mesh.integer("position", (1, 12)),
            )
            for key in ("name", "position"):
                if (value := getattr(new, key)) and value in (getattr(other, key) for other in filters):
                    mesh.complain(key, f"{value!r} is used twice")
            filters.append(new)
        return wheel, tuple(filters)

    def check_channels(self, station: Station) -> None:
        for name, channels in station.channels_by_scanner().items():
            if name in self.instruments and issubclass(
                driver := self.instruments[name].driver, roles.Scanner
            ):
                for number, problem in driver.channel_problems([c for c in channels if c.number]).items():
                    section, key = self._channel_keys[name, number]
                    section.complain(key, problem)

    def check_all_have_a_job(self) -> None:
        for name in self._names:
            if name not in self._jobs and not self._job_unclear:
                self._listed.complain(name, "has no job in this station; give it one, or remove it")

    def _add_instrument(self, name: str, section: Section, simulated: bool) -> None:
        model, address = section.text("model", driver_models()), section.text("address").strip()
        if "<" in address and not simulated:
            section.complain(
                "address", f'"{address}" is a placeholder; fill in the VISA address, or use --sim'
            )
        elif "<" not in address and address.upper() in (i.address.upper() for i in self.instruments.values()):
            section.complain("address", f'"{address}" is used twice')
        elif (section.values or {}).get("address") == "":
            section.complain("address", "is empty; give the VISA address")
        baud_rate = section.integer("baud_rate", (300, 1_000_000), default=0)
        timeout_s = section.quantity("timeout", units.TIME, (0.1, 600), default=0)
        terminator = _TERMINATORS.get(section.text("reply_terminator", list(_TERMINATORS), default=""))
        calibration_due = section.date("calibration_due")
        if model:
            driver = load_driver(model)
            link = driver.link_settings(address)
            link = replace(
                link,
                baud_rate=baud_rate or link.baud_rate,
                timeout_s=timeout_s or link.timeout_s,
                read_termination=terminator or link.read_termination,
            )
            self.instruments[name] = Instrument(name, model, address, driver, link, calibration_due)

    def _role(self, section: Section, key: str, role: type, what: str) -> str:
        """The instrument's name, or "" after a mistake."""
        name = section.text(key, self._names if self._listed.values else None)
        if name not in self.instruments:
            self._job_unclear = True
            return ""
        if not issubclass(self.instruments[name].driver, role):
            section.complain(key, f'"{name}" is a {self.instruments[name].model}, which is not {what}')
        elif name in self._jobs and role is not roles.Scanner:
            section.complain(key, f'"{name}" already serves as {self._jobs[name]}')
        else:
            self._jobs[name] = key
            return name
        self._job_unclear = True
        return ""

    def _sensors(self, section: Section, key: str, numbers: list[int]) -> tuple[Input, ...]:
        scanner = self._role(section, "scanner", roles.Scanner, "a scanner")
        sensor = section.text("sensor", _SENSORS)
        self._channel_keys |= {(scanner, number): (section, key) for number in numbers}
        if sensor == "Pt100":
            return tuple(Input(scanner, roles.Channel(number, "rtd")) for number in numbers)
        return tuple(
            Input(scanner, roles.Channel(number, "thermocouple", sensor[-1:] or "K")) for number in numbers
        )
