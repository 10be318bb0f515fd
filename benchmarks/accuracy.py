"""Errors of the correction to STC on pvlib's CEC modules, beside the ivcorrection package.

python benchmarks/accuracy.py [--modules 100] [--seed 0]
"""

import argparse
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import ivcorrection
import numpy as np
from pvlib.ivtools.utils import astm_e1036

import labrig

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from pv_models import IEC_61853_MATRIX, IRRADIANCE_SERIES, TEMPERATURE_SERIES, cec_models

KEYS = ("pmax_w", "isc_a", "voc_v")
PROCEDURES = ("auto", "1", "2", "2-2009", "4")


def measure(model, conditions, rng):
    return [labrig.Curve(*model.sweep(g, t, rng=rng), g, t) for g, t in conditions]


def by_ivcorrection(model, curves):
    """Its own coefficient search, which is handed the true diode model instead of measured curves."""
    truth, (alpha, beta, _) = model.truth(), model.coefficients()
    diode = {
        "I_L_ref": model.photocurrent,
        "I_o_ref": model.saturation,
        "R_s": model.rs,
        "R_sh_ref": model.shunt,
        "a_ref": model.a,
    }
    measured = {
        "G": [curve.irradiance for curve in curves],
        "T": [curve.temperature for curve in curves],
        "v": dict(enumerate(curve.voltage for curve in curves)),
        "i": dict(enumerate(curve.current for curve in curves)),
    }
    relative = alpha / truth["isc_a"], beta / truth["voc_v"], truth["voc_v"]
    first = ivcorrection.get_P1_coefs(alpha, beta, diode)
    second = ivcorrection.get_P2_coefs(alpha, *relative, diode)
    return {
        "1": ivcorrection.get_corrected_IV_P1(measured, alpha, beta, **first),
        "2": ivcorrection.get_corrected_IV_P2(measured, *relative, **second),
    }


def key_points_by_pvlib(voltage, current):
    try:
        found = astm_e1036(np.asarray(voltage), np.asarray(current))
    except (ValueError, TypeError, IndexError, np.linalg.LinAlgError):
        return dict.fromkeys(KEYS)
    return {"pmax_w": found["pmp"], "isc_a": found["isc"], "voc_v": found["voc"]}


def errors_pct(record, truth):
    return [np.nan if record[key] is None else 100 * (record[key] / truth[key] - 1) for key in KEYS]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modules", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, rows = np.random.default_rng(options.seed), defaultdict(list)
    for model in cec_models(options.modules, options.seed):
        parameters = labrig.fit(
            measure(model, IRRADIANCE_SERIES + TEMPERATURE_SERIES, rng), cells=model.cells
        )
        curves = measure(model, IEC_61853_MATRIX, rng)
        for procedure in PROCEDURES:
            for record in labrig.correct(curves, params=parameters, procedure=procedure)["curves"]:
                stated = record["correction_u95_pct"] or np.nan
                rows[f"labrig {procedure}"].append([*errors_pct(record, model.truth()), stated])
        with warnings.catch_warnings(action="ignore"):
            for procedure, result in by_ivcorrection(model, curves).items():
                for k in range(len(curves)):
                    record = key_points_by_pvlib(result["v"][k], result["i"][k])
                    rows[f"ivcorrection {procedure}"].append([*errors_pct(record, model.truth()), np.nan])

    print("| Errors in %, rms / worst | Pmax | Isc | Voc | No Pmax | U95 covers | Median U95 |")
    print("|---" * 7 + "|")
    for name, values in rows.items():
        *errors, stated = np.array(values).T
        cells = [f"{np.sqrt(np.nanmean(e**2)):.3f} / {np.nanmax(np.abs(e)):.2f}" for e in errors]
        cells.append(f"{np.isnan(errors[0]).sum()} of {len(stated)}")
        known = np.isfinite(stated)
        covered = np.abs(errors[0][known]) <= stated[known]
        cells += (
            [f"{100 * covered.mean():.1f}", f"{np.median(stated[known]):.2f}"] if known.any() else ["", ""]
        )
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
