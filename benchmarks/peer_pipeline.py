"""What a user would write without labrig: pandas, ivcorrection's procedure 1, and pvlib on each curve.

python benchmarks/peer_pipeline.py FILE ALPHA BETA RS KAPPA
"""

import json
import sys
import warnings

import ivcorrection
import pandas as pd
from pvlib.ivtools.utils import astm_e1036


def main(path, *parameters):
    groups = [rows for _, rows in pd.read_csv(path).groupby("curve", sort=False)]
    measured = {
        "G": [rows["irradiance_w_m2"].mean() for rows in groups],
        "T": [rows["temperature_c"].mean() for rows in groups],
        "v": {k: rows["voltage_v"].to_numpy() for k, rows in enumerate(groups)},
        "i": {k: rows["current_a"].to_numpy() for k, rows in enumerate(groups)},
    }
    corrected = ivcorrection.get_corrected_IV_P1(measured, *map(float, parameters))
    records = []
    for k in range(len(groups)):
        try:
            found = astm_e1036(corrected["v"][k], corrected["i"][k])
            records.append({key: float(found[key]) for key in ("isc", "voc", "imp", "vmp", "pmp", "ff")})
        except (ValueError, TypeError, IndexError):
            records.append(None)
    json.dump(records, sys.stdout)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
