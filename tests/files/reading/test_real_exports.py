"""Each measuring program's own maximum power is the independent answer."""

import re

import numpy as np
import pytest

from labrig.curves.analysis import analyse_curves
from labrig.files.reading.curve_files import read_curves

OWN_POWER = r"(?m)P_MPP \[mW/cm2\]:(.*)|Pmpp \(mW/cm²\)=(.*)|(\S+)\tPmpp"


@pytest.mark.parametrize(("folder", "lit_curves"), [("hzb-smu-jv-exports", 7), ("empa-cigs-cells", 13)])
def test_real_exports_give_their_programs_maximum_power(shared_data, folder, lit_curves):
    result = read_curves([shared_data / folder])
    stated = (re.search(OWN_POWER, path.read_text("utf-8")) for path in result.paths)
    expected = np.array([float(cell) for match in stated for cell in match[match.lastindex].split()])
    milliwatts_per_cm2 = analyse_curves(result.curves).key_points.pmax_w / result.area_m2 / 10
    assert np.count_nonzero(expected) == lit_curves
    assert milliwatts_per_cm2[expected > 0] == pytest.approx(expected[expected > 0], rel=0.01)


def test_a_long_plain_file_reads_exactly_as_numpy_reads_it(shared_data):
    path = shared_data / "sandia-mitsubishi-outdoor" / "points.csv"
    curves = read_curves([path]).curves
    spread = curves.layout.spread
    columns = curves.voltage_v, curves.current_a, curves.irradiance_w_m2, spread(curves.temperature_c)
    table = np.column_stack([spread(np.array(curves.ids, dtype=float)), *columns])
    assert np.array_equal(table, np.loadtxt(path, delimiter=",", skiprows=1))
