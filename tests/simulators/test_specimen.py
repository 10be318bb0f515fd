from dataclasses import replace

import numpy as np
import pytest
from pvlib import pvsystem

from labrig_simulators.physics.specimen import Specimen
from labrig_simulators.spec import DeviceSpec

from .rigs import CELL, MODULE


def specimen(sheet, seed=0):
    return Specimen(sheet, np.random.default_rng(seed))


def pvlib_parameters(diode, suns=1.0):
    return diode.photocurrent_a * suns, diode.saturation_a, diode.series_ohm, diode.shunt_ohm, diode.thermal_v


@pytest.mark.parametrize("sheet", [CELL, MODULE])
@pytest.mark.parametrize(("suns", "temperature_c"), [(1, 25), (0.2, 15), (1.1, 75)])
def test_key_points_are_pvlibs(sheet, suns, temperature_c):
    diode = specimen(sheet).at(temperature_c)
    expected = pvsystem.singlediode(*pvlib_parameters(diode, suns), method="newton")
    points = diode.key_points(1000 * suns)
    assert [points[key] for key in ("isc_a", "voc_v", "imp_a", "vmp_v", "pmax_w")] == pytest.approx(
        [expected[key] for key in ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")], rel=1e-6
    )


def test_the_curve_is_pvlibs_from_reverse_bias_to_far_past_voc():
    diode = specimen(MODULE).at(40)
    volts = np.linspace(-50, 100, 61)
    amps = [diode.at_voltage(v, diode.photocurrent_a)[1] for v in volts]
    assert amps == pytest.approx(pvsystem.i_from_v(volts, *pvlib_parameters(diode)), rel=1e-7)


def test_temperature_coefficients_are_the_slopes_of_pvlibs_key_points():
    module = specimen(MODULE)
    temperatures_c = np.linspace(25, 60, 36)
    series = [pvsystem.singlediode(*pvlib_parameters(module.at(t))) for t in temperatures_c]
    slopes = [np.polyfit(temperatures_c, [p[key] for p in series], 1)[0] for key in ("i_sc", "v_oc", "p_mp")]
    truth = module.truth()
    assert [truth["alpha_a_per_k"], truth["beta_v_per_k"], truth["delta_w_per_k"]] == pytest.approx(
        slopes, rel=1e-3
    )


@pytest.mark.parametrize(
    ("cells", "isc_a", "voc_v"),
    [
        (1, 0.003, 1.15),
        (1, 0.15, 0.6),
        (1, 10.0, 0.72),
        (36, 5.0, 21.6),
        (144, 14.0, 50.0),
        (144, 2.5, 120.0),
    ],
)
@pytest.mark.parametrize(("imp_share", "vmp_share"), [(0.85, 0.706), (0.8, 0.8), (0.96, 0.75), (0.96, 0.865)])
def test_any_plausible_datasheet_gives_a_specimen_near_it(cells, isc_a, voc_v, imp_share, vmp_share):
    sheet = DeviceSpec(cells, isc_a, voc_v, isc_a * imp_share, voc_v * vmp_share, 0.0004, -0.0027)
    truth = specimen(sheet, seed=cells).truth()
    assert (truth["isc_a"], truth["voc_v"]) == pytest.approx((isc_a, voc_v), rel=0.015)
    assert truth["ff"] == pytest.approx(imp_share * vmp_share, rel=0.005)
    # With the poorest fill factors, a hot junction already conducts at short circuit.
    assert truth["alpha_a_per_k"] / truth["isc_a"] == pytest.approx(0.0004, rel=0.12)
    assert truth["beta_v_per_k"] / truth["voc_v"] == pytest.approx(-0.0027, rel=0.04)


def test_specimens_spread_by_about_one_per_cent():
    powers_w = [specimen(MODULE, seed).truth()["pmax_w"] for seed in range(20)]
    assert 0.004 < np.std(powers_w) / (9.45 * 33.3) < 0.015


def test_a_given_shunt_sets_the_slope_at_short_circuit():
    diode = specimen(replace(MODULE, shunt_ohm=150.0)).at(25)
    amps = [diode.at_voltage(v, diode.photocurrent_a)[1] for v in (0, 1)]
    assert 1 / (amps[0] - amps[1]) == pytest.approx(150, rel=0.01)


def test_series_resistance_rises_with_temperature():
    module = specimen(MODULE)
    assert module.at(60).series_ohm > 1.05 * module.at(25).series_ohm
