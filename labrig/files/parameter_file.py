"""The parameter file: the parameter record as TOML, without its unknown values."""

import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from labrig.correction.accuracy import MODEL_TERMS
from labrig.correction.parameters import (
    ErrorModel,
    Parameters,
    Procedure2009,
    Procedure2021,
    Resistances,
    Shunt,
)
from labrig.errors import InputError
from labrig.files.sections import FORMAT_VERSION, Mistakes, Section
from labrig.files.writing import atomic_output

_HEADING = """\
# IEC 60891 correction parameters, for `labrig correct --params` and `labrig run --params`.
# Each key ends in its unit. After changing a value by hand, delete the error_model tables, which
# describe the fitted values.
"""
_CONFIGURATION_KEY = re.compile(rb"(?m)^\s*(\[instruments|\[settling|isc\s*=)")
_PROCEDURES = {"procedure_1": Resistances, "procedure_2_2009": Procedure2009, "procedure_2": Procedure2021}


def write_parameters(path: Path, record: Mapping[str, Any]) -> None:
    import tomli_w

    if path.is_file() and _CONFIGURATION_KEY.search(path.read_bytes().replace(b"\0", b"")):
        raise InputError(
            f"{path} is a station, device or recipe file, and was left as it is. Give another name."
        )
    text = tomli_w.dumps({"format_version": FORMAT_VERSION} | _known(record))
    with atomic_output(path) as temporary:
        temporary.write_text(_HEADING + text, encoding="utf-8")


def read_parameters(source: Path | Mapping[str, Any]) -> Parameters:
    """From a file, or from a parameter record."""
    mistakes = Mistakes()
    top = (
        mistakes.open(source) if isinstance(source, Path) else Section(mistakes, "params", "", _known(source))
    )
    values: dict[str, Any] = _numbers(top, Parameters)
    values |= {key: _procedure(top.section(key), kind) for key, kind in _PROCEDURES.items() if top.has(key)}
    values |= {
        key: _range(top, key) for key in ("irradiance_range_w_m2", "temperature_range_c") if top.has(key)
    }
    values |= {key: top.integer(key) for key in ("cells_in_series", "curves_used") if top.has(key)}
    values |= {
        key: top.items(key, str, "sentences") for key in ("deviations", "measure_next") if top.has(key)
    }
    values["method"] = top.text("method", ("series", "joint"), default="") or None
    if top.has("shunt"):
        shunt = top.section("shunt")
        values["shunt"] = Shunt(shunt.number("fixed_s") or 0.0, shunt.number("at_one_sun_s") or 0.0)
    if top.has("set_aside"):
        counts = top.section("set_aside")
        values["set_aside"] = {reason: counts.integer(reason) for reason in counts.values or ()}
    for key in ("files", "warnings"):  # the rest of what `fit` returns
        top.has(key)
    parameters = Parameters(**values)
    _check_values(top, parameters)
    mistakes.raise_any()
    return parameters


def _known(record: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _known(value) if isinstance(value, Mapping) else value
        for key, value in record.items()
        if value is not None
    }


def _numbers(section: Section, group: type) -> dict[str, Any]:
    return {field.name: section.number(field.name) for field in fields(group) if field.type == float | None}


def _procedure(section: Section, group: type[Resistances]) -> Resistances:
    model = _error_model(section.section("error_model")) if section.has("error_model") else None
    return group(**_numbers(section, group), accepted=section.flag("accepted"), error_model=model)


def _error_model(section: Section) -> ErrorModel:
    model = ErrorModel(
        section.items("mean", (int, float), "numbers"), section.items("covariance", list, "rows")
    )
    try:
        table = np.array([model.mean, *model.covariance], dtype=float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.shape != (MODEL_TERMS + 1, MODEL_TERMS) or not np.isfinite(table).all():
        section.complain("covariance", "the error model is damaged; delete this table, or fit again")
    return model


def _range(section: Section, key: str) -> tuple[float, float] | None:
    ends = section.items(key, (int, float), "two numbers")
    if len(ends) == 2 and ends[0] <= ends[1]:
        return float(ends[0]), float(ends[1])
    section.complain(key, "must be the lowest and the highest value")
    return None


def _check_values(top: Section, p: Parameters) -> None:
    for key in ("coefficient_irradiance_w_m2", "isc_stc_a", "voc_stc_v", "pmax_stc_w"):
        if (value := getattr(p, key)) is not None and value <= 0:
            top.complain(key, f"{value:g} must be above zero")
    pairs = (
        ("alpha_a_per_k", p.alpha_a_per_k, p.alpha_pct_per_k, p.isc_stc_a),
        ("beta_v_per_k", p.beta_v_per_k, p.beta_pct_per_k, p.voc_stc_v),
    )
    # Procedures 1 and 2 read different forms, so a change to one form alone would go half unheeded.
    for key, absolute, percent, at_stc in pairs:
        if absolute is not None and percent is not None and at_stc and p.coefficient_irradiance_w_m2 == 1000:
            implied = 100 * absolute / at_stc
            if abs(implied - percent) > 0.05 * abs(percent) + 1e-4:
                top.complain(
                    key, f"is {implied:.3g} %/K, but its relative form says {percent:.3g}; keep only one"
                )
