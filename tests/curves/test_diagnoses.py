import numpy as np
import pytest

from labrig.curves.analysis import analyse_curves
from labrig.curves.batch import Curves
from labrig.records import measured_records
from pv_models import MODULE, batch, cec_models, dark_curve, one_curve, shaded_sweep

TRUTH = MODULE.truth()


def record(voltage, current):
    return measured_records(analyse_curves(one_curve(voltage, current)))[0]


def noisy(**sweep):
    return MODULE.sweep(rng=np.random.default_rng(5), **sweep)


def assert_right(found, *keys, tolerance=1e-3):
    assert {key: found[key] for key in keys} == pytest.approx(
        {key: TRUTH[key] for key in keys}, rel=tolerance
    )


@pytest.mark.parametrize("points", [20, 50, 200, 1000])
@pytest.mark.parametrize("noise", [2e-4, 3e-3, 1e-2])
def test_sound_noisy_curves_get_no_flag(points, noise):
    for seed, model in enumerate(cec_models(10, seed=4)):
        curves = batch(model, [(g, 40) for g in (100, 400, 1000)], seed, points=points, noise=noise)
        assert [r["flags"] for r in measured_records(analyse_curves(curves))] == [[], [], []]


def test_a_sweep_cut_at_85_percent_of_voc_has_no_voc():
    found = record(*noisy(end=0.85))
    assert (found["voc_v"], found["ff"], found["flags"]) == (None, None, ["voc_not_reached"])
    assert_right(found, "isc_a", "pmax_w")


def test_a_sweep_cut_before_the_knee_has_no_pmax():
    found = record(*noisy(end=0.7))
    assert (found["pmax_w"], found["flags"]) == (None, ["voc_not_reached", "pmax_not_reached"])


def test_a_sweep_just_short_of_voc_is_extrapolated_and_says_so():
    found = record(*noisy(end=0.985))
    assert found["flags"] == ["voc_extrapolated"]
    assert_right(found, "voc_v", tolerance=2e-3)


def test_a_sweep_that_starts_far_from_zero_volts_has_no_isc():
    found = record(*noisy(start=0.5))
    assert (found["isc_a"], found["flags"]) == (None, ["isc_not_reached"])
    assert_right(found, "voc_v", "pmax_w")


@pytest.mark.parametrize("points", [30, 200])
@pytest.mark.parametrize("noise_after_clipping", [0, 3e-3])
@pytest.mark.parametrize("share", [0.7, 0.8, 0.88])
def test_a_clipped_sweep_has_neither_isc_nor_pmax(share, noise_after_clipping, points):
    voltage, current = noisy(points=points)
    current = np.minimum(current, share * TRUTH["isc_a"])
    found = record(voltage, current + np.random.default_rng(1).normal(0, noise_after_clipping, points))
    assert "compliance" in found["flags"]
    assert (found["isc_a"], found["pmax_w"]) == (None, None)


def test_a_limit_reached_only_past_voc_spoils_nothing():
    voltage, current = noisy(end=1.15)
    found = record(voltage, np.maximum(current, -4))
    assert found["flags"] == ["compliance"]
    assert_right(found, "isc_a", "voc_v", "pmax_w")


def test_a_plateau_bent_by_changing_light_is_no_compliance():
    voltage, current = noisy(points=60)
    assert record(voltage, current * (1 + 0.015 * np.sin(voltage / 13)))["flags"] == []


@pytest.mark.parametrize("sentinel", [9.9e37, -9.9e37, 9.91e37, np.nan])
def test_overflow_sentinels_are_left_out(sentinel):
    voltage, current = noisy()
    current[[0, 160]], voltage[50] = sentinel, sentinel
    found = record(voltage, current)
    assert found["flags"] == ["overflow"]
    assert_right(found, "isc_a", "voc_v", "pmax_w")


@pytest.mark.parametrize(
    ("points", "position"), [(200, 0), (200, 90), (200, 158), (200, 190), (40, 31), (40, 38), (40, 39)]
)
@pytest.mark.parametrize("size_a", [3, 30])
def test_a_spike_is_left_out(points, position, size_a):
    voltage, current = noisy(points=points)
    current[position] += size_a
    found = record(voltage, current)
    assert set(found["flags"]) - {"voc_extrapolated"} == {"outlier"}
    assert_right(found, "isc_a", "voc_v", "pmax_w", tolerance=2e-3)


@pytest.mark.parametrize("shares", [(1, 1, 0.8), (1, 1, 0.3), (1, 0.6, 0.25), (1, 0.2, 0.2)])
def test_bypass_diode_steps_are_flagged_and_pmax_is_the_highest_hump(shares):
    voltage, current, pmax = shaded_sweep(MODULE, shares)
    found = record(voltage, current)
    assert "steps" in found["flags"]
    assert found["pmax_w"] == pytest.approx(pmax, rel=3e-3)


@pytest.mark.parametrize(("lag_v", "flags"), [(0.01, []), (0.4, ["hysteresis"])])
def test_legs_that_differ_are_flagged_and_averaged(lag_v, flags):
    voltage, _ = MODULE.sweep()
    there, back = MODULE.current(voltage + lag_v), MODULE.current(voltage - lag_v)
    found = record(np.r_[voltage, voltage[::-1]], np.r_[there, back[::-1]])
    assert found["flags"] == flags
    assert found["hysteresis_pct"] == pytest.approx(200 * lag_v / TRUTH["vmp_v"], rel=0.1)
    assert_right(found, "pmax_w", tolerance=3e-3)


@pytest.mark.parametrize("legs", ["+-+-", "+-+", "+/"])
def test_hysteresis_shows_in_several_cycles_and_in_half_a_way_back(legs):
    voltage, _ = MODULE.sweep()
    there, back = (np.array([voltage, MODULE.current(voltage + lag)]) for lag in (0.4, -0.4))
    parts = {"+": there, "-": back[:, ::-1], "/": back[:, :100:-1]}
    found = record(*np.hstack([parts[leg] for leg in legs]))
    assert found["flags"] == ["hysteresis"]
    assert_right(found, "isc_a", "pmax_w", tolerance=3e-3)


@pytest.mark.parametrize("noise_a", [0, 5e-3])
@pytest.mark.parametrize("end", [1.05, 1.3])
def test_a_load_that_reads_zero_past_voc_does_not_raise_voc(end, noise_a):
    voltage, current = MODULE.sweep(end=end)
    found = record(voltage, np.maximum(current, 0) + np.random.default_rng(1).normal(0, noise_a, 200))
    assert "compliance" in found["flags"]
    assert_right(found, "isc_a", "voc_v", "pmax_w")


@pytest.mark.parametrize(
    ("position", "length", "size_a"), [(0, 2, -3), (0, 5, -1), (20, 5, 1), (158, 3, 0.5)]
)
def test_a_run_of_bad_samples_is_left_out(position, length, size_a):
    voltage, current = noisy()
    current[position : position + length] += size_a
    found = record(voltage, current)
    assert found["flags"] == ["outlier"]
    assert_right(found, "isc_a", "voc_v", "pmax_w")


@pytest.mark.parametrize("padding", [(2, 0), (0, 30)])
def test_rows_of_zeros_are_left_out(padding):
    found = record(*(np.pad(values, padding) for values in noisy()))
    assert found["flags"] == ["outlier"]
    assert_right(found, "isc_a", "voc_v", "pmax_w")


def test_a_dropout_of_the_light_sensor_costs_only_its_point():
    light = np.full(200, 1000.0)
    light[60] = 0
    (found,) = measured_records(analyse_curves(one_curve(*noisy(), light)))
    assert (found["flags"], found["irradiance_w_m2"]) == (["overflow"], 1000)
    assert_right(found, "isc_a", "voc_v", "pmax_w")


def test_a_nearly_dark_substring_gives_no_low_voc():
    voltage, current, _ = shaded_sweep(MODULE, (1, 1, 0.01))
    found = record(voltage, current)
    assert "steps" in found["flags"]
    assert found["voc_v"] in (None, pytest.approx(np.interp(0, current[::-1], voltage[::-1]), rel=0.02))


def test_several_devices_under_one_light_are_no_mismatch():
    curves = Curves.join([batch(MODULE.scaled(1, size), [(1000, 25)]) for size in (0.3, 0.6, 1, 1.2, 2)])
    assert not analyse_curves(curves).flags["isc_irradiance_mismatch"].any()


def test_an_isc_that_disagrees_with_its_irradiance_is_flagged():
    cloud = one_curve(*MODULE.sweep(500, 40), 800, 40)
    curves = Curves.join([batch(MODULE, [(300, 30), (700, 45), (1000, 60)]), cloud])
    assert analyse_curves(curves).flags["isc_irradiance_mismatch"].tolist() == [False, False, False, True]
    assert analyse_curves(cloud, isc_stc_a=TRUTH["isc_a"]).flags["isc_irradiance_mismatch"][0]


def test_a_dark_curve_has_no_key_points():
    (found,) = measured_records(analyse_curves(dark_curve(MODULE, 25)))
    assert (found["flags"], found["pmax_w"]) == (["unusable", "dark"], None)


def test_efficiency_needs_the_area():
    analysis = analyse_curves(batch(MODULE, [(800, 25)]))
    assert measured_records(analysis)[0]["efficiency_pct"] is None
    expected = 100 * MODULE.truth(800)["pmax_w"] / (800 * 1.6)
    assert measured_records(analysis, 1.6)[0]["efficiency_pct"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("start", [-0.03, -0.05])
def test_bypass_diodes_below_zero_volts_do_not_raise_isc(start):
    voltage, current = noisy(start=start)
    found = record(voltage, current + 1e-3 * np.expm1(np.maximum(-voltage, 0) / 0.22))
    assert found["flags"] == []
    assert_right(found, "isc_a", "pmax_w")
