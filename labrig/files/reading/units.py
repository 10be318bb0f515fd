"""Units as people write them. The everyday ones are listed, because pint is slow to load."""

# ruff: noqa: RUF001 - the Cyrillic letters are meant

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

Kind = Literal["voltage", "current", "density", "irradiance", "temperature", "area"]


class Unit(NamedTuple):
    """value * scale + offset is in V, A, A/m2, W/m2, degC or m2."""

    name: str
    kind: Kind
    scale: float = 1.0
    offset: float = 0.0


BASE: dict[Kind, str] = {
    "voltage": "V",
    "current": "A",
    "density": "A/m2",
    "irradiance": "W/m2",
    "temperature": "degC",
    "area": "m2",
}
EVERYDAY_UNITS = {
    Unit("V", "voltage"): "volt volts vdc в 伏 伏特",
    Unit("mV", "voltage", 1e-3): "millivolt millivolts мв 毫伏",
    Unit("uV", "voltage", 1e-6): "microvolt microvolts мкв",
    Unit("kV", "voltage", 1e3): "кв",
    Unit("kA", "current", 1e3): "",
    Unit("A", "current"): "amp amps ampere amperes adc а 安 安培",
    Unit("mA", "current", 1e-3): "mamp mamps milliamp milliamps milliampere milliamperes ма 毫安",
    Unit("uA", "current", 1e-6): "uamp uamps microamp microamps microampere microamperes мка 微安",
    Unit("nA", "current", 1e-9): "nanoamp nanoamps на",
    Unit("pA", "current", 1e-12): "",
    Unit("A/m2", "density"): "а/м2",
    Unit("mA/m2", "density", 1e-3): "",
    Unit("A/cm2", "density", 1e4): "а/см2",
    Unit("mA/cm2", "density", 10.0): "ма/см2",
    Unit("uA/cm2", "density", 1e-2): "мка/см2",
    Unit("mA/mm2", "density", 1e3): "",
    Unit("W/m2", "irradiance"): "вт/м2 w/qm",
    Unit("kW/m2", "irradiance", 1e3): "квт/м2",
    Unit("mW/m2", "irradiance", 1e-3): "",
    Unit("W/cm2", "irradiance", 1e4): "",
    Unit("mW/cm2", "irradiance", 10.0): "мвт/см2",
    Unit("uW/cm2", "irradiance", 1e-2): "",
    Unit("suns", "irradiance", 1e3): "sun sonne sonnen soles",
    Unit("degC", "temperature"): "c °c oc celsius °celsius °с с 摄氏度",
    Unit("K", "temperature", 1.0, -273.15): "°k degk kelvin к",
    Unit("degF", "temperature", 5 / 9, -160 / 9): "f °f fahrenheit °fahrenheit",
    Unit("m2", "area"): "м2 qm",
    Unit("cm2", "area", 1e-4): "см2",
    Unit("mm2", "area", 1e-6): "мм2",
}


def _plain(text: str) -> str:
    """One spelling for mA/cm², mA cm-2, mA.cm^-2 and ma_per_cm2. No one measures in megaamperes."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).casefold()
    text = re.sub(r"degrees?|grad(?:os)?", "deg", text.replace("μ", "u").replace("\u2212", "-"))
    text = re.sub(r"sq[. ]*([cm]?m)$", r"\g<1>2", text)
    return re.sub(r"per|[-\s_/.·⋅*^{}$()\[\]]", "", text).replace("deg", "°")


# "U/V" is not uV, nor "n/a" nA.
_LOOKALIKE = re.compile(r"Pa|UV|NA|(?i:[umnpk][\W_]+[va])")
_EVERYDAY = {
    _plain(text): unit for unit, more in EVERYDAY_UNITS.items() for text in [unit.name, *more.split()]
}


@lru_cache(maxsize=4096)
def everyday_unit(text: str) -> Unit | None:
    return None if _LOOKALIKE.fullmatch(text.strip("()[] ")) else _EVERYDAY.get(_plain(text))


@lru_cache(maxsize=256)
def find_unit(text: str, kinds: tuple[Kind, ...]) -> Unit | None:
    """The unit, if it measures one of these kinds."""
    unit = everyday_unit(text)
    if unit is not None:
        return unit if unit.kind in kinds else None
    # Only names and small powers reach pint, which would evaluate any arithmetic.
    spelled = unicodedata.normalize("NFKC", text).strip()
    if not re.fullmatch(r"[^\W\d]+(\^?-?\d)?([/ *][^\W\d]+(\^?-?\d)?){0,3}", spelled):
        return None
    return next(filter(None, (_ask_pint(spelled, kind) for kind in kinds)), None)


def _ask_pint(text: str, kind: Kind) -> Unit | None:
    import pint

    registry = pint.get_application_registry()  # type: ignore[no-untyped-call]
    given, base = (re.sub(r"\^?(-?\d)", r"**\1", name) for name in (text, BASE[kind]))
    try:
        zero, one = (float(registry.Quantity(value, given).to(base).magnitude) for value in (0.0, 1.0))
    except (pint.PintError, ValueError, TypeError, AssertionError):
        return None
    return Unit(text, kind, one - zero, zero)
