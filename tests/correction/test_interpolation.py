import numpy as np
import pytest

from labrig.correction.conditions import Conditions
from labrig.correction.interpolation import interpolate_curves
from labrig.curves.analysis import analyse_curves
from labrig.curves.batch import Curves
from labrig.errors import InputError
from pv_models import IEC_61853_MATRIX, MODULE, batch, dark_curve, flash


def interpolate(conditions, *target):
    curves = [
        dark_curve(MODULE, t) if g == 0 else batch(MODULE, [(g, t)], seed=k)
        for k, (g, t) in enumerate(conditions)
    ]
    return interpolate_curves(analyse_curves(Curves.join(curves)), Conditions(*target))


def assert_near_truth(correction, tolerance):
    truth = MODULE.truth(correction.target.irradiance_w_m2, correction.target.temperature_c)
    for key in ("isc_a", "voc_v", "pmax_w"):
        assert getattr(correction.key_points, key)[0] == pytest.approx(truth[key], rel=tolerance)
    assert abs(correction.key_points.pmax_w[0] / truth["pmax_w"] - 1) < correction.u95[0]


@pytest.mark.parametrize(
    ("conditions", "target", "weights", "tolerance"),
    [
        ([(1000, 50), (500, 40)], (800, 46), [0.6, 0.4], 0.001),  # a = 0.4
        ([(1000, 20), (0, 60)], (750, 30), [0.75, 0.25], 0.006),  # a = 0.25
        # m = (900, 20) halves the first two, and the target halves m and the third.
        ([(950, 15), (850, 25), (1100, 30)], (1000, 25), [1 / 4, 1 / 4, 1 / 2], 0.001),
        # l = (450, 43) and m = (975, 46) halve the pairs, and the target is two thirds of the way to m.
        ([(500, 55), (400, 31), (1000, 60), (950, 32)], (800, 45), [1 / 6, 1 / 6, 1 / 3, 1 / 3], 0.001),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_standards_worked_examples(conditions, target, weights, tolerance, order):
    result = interpolate(conditions[::order], *target)
    assert result.weights == pytest.approx(weights[::order])
    assert result.correction.target == Conditions(*target)
    assert not result.correction.flags["extrapolated"][0]
    assert_near_truth(result.correction, tolerance)


def test_of_many_curves_those_that_enclose_the_target_are_used():
    result = interpolate(IEC_61853_MATRIX, 700, 40)
    used = {IEC_61853_MATRIX[k] for k in np.flatnonzero(result.weights)}
    assert used == {(600, 25), (800, 25), (600, 50), (800, 50)}
    assert_near_truth(result.correction, 0.001)


def test_a_curve_at_the_target_is_used_alone():
    result = interpolate(IEC_61853_MATRIX, 800, 50)
    assert [IEC_61853_MATRIX[k] for k in np.flatnonzero(result.weights)] == [(800, 50)]


def test_an_extrapolation_says_so():
    correction = interpolate([(1000, 50), (500, 40)], 1100, 52).correction
    assert correction.flags["extrapolated"][0]
    assert "extrapolates" in correction.notes[0]
    assert_near_truth(correction, 0.002)


def test_a_series_with_slightly_different_temperatures_reports_where_it_arrived():
    correction = interpolate([(1000, 25.4), (600, 25.0)], 800, 25).correction
    assert correction.target == Conditions(800, 25.2)


def test_flash_curves_are_normalised_first():
    curves = Curves.join([flash(MODULE, 1100, 25), flash(MODULE, 700, 25)])
    correction = interpolate_curves(analyse_curves(curves), Conditions(1000, 25)).correction
    assert correction.key_points.pmax_w[0] == pytest.approx(MODULE.truth()["pmax_w"], rel=0.002)


@pytest.mark.parametrize(
    ("conditions", "explanation"),
    [
        ([(1000, 50), (500, 40)], "only the line.*--to-temperature 46"),
        ([(1000, 50), (750, 45), (500, 40)], "only the line"),
        ([(900, 50), (900, 50)], "same conditions"),
        ([(100, 70), (110, 70), (100, 71)], "too far outside"),
        ([(900, 50)], "at least two usable curves"),
    ],
)
def test_a_target_out_of_reach_is_explained(conditions, explanation):
    with pytest.raises(InputError, match=explanation):
        interpolate(conditions, 800, 25)
