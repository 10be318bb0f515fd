from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labrig.correction.conditions import STC, Conditions
from labrig.correction.correct import correct_curves
from labrig.correction.fitting.fit import fit_curves
from labrig.correction.parameters import Parameters, Resistances, wired
from labrig.curves.analysis import analyse_curves
from labrig.curves.batch import Curves
from labrig.curves.flags import flag_names
from labrig.errors import InputError
from pv_models import (
    IEC_61853_MATRIX,
    IRRADIANCE_SERIES,
    MODULE,
    TEMPERATURE_SERIES,
    batch,
    cec_models,
    flash,
    one_curve,
)

PROCEDURES = ["1", "2", "2-2009", "4"]
irradiances, temperatures = st.floats(400, 1100), st.floats(15, 70)


@cache
def fitted(model):
    return fit_curves(batch(model, IRRADIANCE_SERIES + TEMPERATURE_SERIES, seed=1)).parameters


def datasheet(model):
    alpha, beta, _ = model.coefficients()
    truth = model.truth()
    return Parameters(
        alpha_pct_per_k=100 * alpha / truth["isc_a"], beta_pct_per_k=100 * beta / truth["voc_v"]
    )


def correct(curves, parameters, procedure=None, target=STC):
    return correct_curves(analyse_curves(curves), parameters, target, procedure)


def error(correction, model, key="pmax_w", target=STC):
    return (
        getattr(correction.key_points, key) / model.truth(target.irradiance_w_m2, target.temperature_c)[key]
        - 1
    )


def test_auto_corrects_the_iec_61853_matrix_within_its_stated_accuracy():
    errors, stated = [], []
    for model in cec_models(12, seed=7):
        correction = correct(batch(model, IEC_61853_MATRIX, seed=2), fitted(model))
        errors += error(correction, model).tolist()
        stated += correction.u95.tolist()
    assert np.sqrt(np.mean(np.square(errors))) < 0.001
    assert np.abs(errors).max() < 0.007
    assert np.mean(np.abs(errors) <= stated) > 0.9
    assert np.median(stated) < 0.004


@pytest.mark.parametrize(
    ("procedure", "tolerance"), [("1", 0.004), ("2", 0.006), ("2-2009", 0.015), ("4", 0.01)]
)
@pytest.mark.parametrize("target", [STC, Conditions(800, 47), Conditions(500, 15)], ids=str)
def test_each_procedure_reaches_any_target(procedure, tolerance, target):
    correction = correct(batch(MODULE, [(700, 40), (1100, 55)]), fitted(MODULE), procedure, target)
    for key in ("isc_a", "voc_v", "pmax_w"):
        # kappa holds at one sun: procedure 1 itself is about 1 % off in dim light, and has to say so.
        limit = 0.015 if (procedure, key, target.irradiance_w_m2) == ("1", "pmax_w", 500) else tolerance
        assert np.abs(error(correction, MODULE, key, target)).max() < limit
    assert (np.abs(error(correction, MODULE, target=target)) < correction.u95).all()


@pytest.mark.parametrize("procedure", [None, "2-2009"])
@pytest.mark.parametrize(
    "target", [STC, Conditions(1000, 75), Conditions(800, 45), Conditions(500, 15)], ids=str
)
def test_the_stated_accuracy_holds_at_any_target(procedure, target):
    covered = []
    for model in cec_models(12, seed=7):
        correction = correct(batch(model, IEC_61853_MATRIX, seed=2), fitted(model), procedure, target)
        covered += (np.abs(error(correction, model, target=target)) <= correction.u95).tolist()
    assert np.mean(covered) > 0.9


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_each_procedure_takes_light_that_decays_during_the_sweep(procedure):
    correction = correct(flash(MODULE, 900, 25), fitted(MODULE), procedure)
    for key in ("isc_a", "voc_v", "pmax_w"):
        assert abs(error(correction, MODULE, key)[0]) < 0.002


def test_auto_follows_how_the_shunt_behaves_and_says_why():
    scaling = replace(MODULE, shunt=45)
    for model, expected, share in ((replace(scaling, fixed_shunt=True), "1", 0), (scaling, "2", 100)):
        correction = correct(batch(model, [(400, 50)]), fitted(model))
        assert correction.procedures == [expected]
        assert "cross-validation" in correction.reasons[0]
        assert 100 * fitted(model).shunt.light_share == pytest.approx(share, abs=2)
        assert abs(error(correction, model)[0]) < correction.u95[0]


def test_auto_uses_what_the_given_parameters_permit():
    curve = batch(MODULE, [(800, 50)])
    complete = replace(
        datasheet(MODULE), procedure_1=Resistances(0.3, fitted(MODULE).procedure_1.kappa_ohm_per_k)
    )
    for parameters, expected in (
        (complete, "1"),
        (datasheet(MODULE), "4"),
        (Parameters(cells_in_series=60), "4"),
    ):
        correction = correct(curve, parameters)
        assert correction.procedures == [expected]
        assert abs(error(correction, MODULE)[0]) < min(correction.u95[0], 0.012)


def test_the_stated_accuracy_of_datasheet_values_covers_the_error():
    for model in cec_models(10, seed=3):
        correction = correct(batch(model, [(500, 50), (800, 65), (1000, 15)], seed=1), datasheet(model))
        assert (np.abs(error(correction, model)) < correction.u95).all()


def test_the_stated_accuracy_widens_with_distance():
    u95 = correct(batch(MODULE, [(1000, 25), (800, 45), (400, 70)]), fitted(MODULE)).u95
    assert u95[0] < 5e-4
    assert u95[0] < u95[1] < u95[2]


def test_no_parameter_is_needed_at_one_temperature():
    assert abs(error(correct(batch(MODULE, [(800, 25)]), Parameters()), MODULE)[0]) < 0.003


@pytest.mark.parametrize(
    ("parameters", "procedure", "remedy"),
    [
        (Parameters(), None, "--params.*--alpha and --beta.*--cells"),
        (Parameters(beta_v_per_k=-0.12), "1", "needs --alpha"),
        (Parameters(cells_in_series=120), "4", "half-cut"),
    ],
)
def test_missing_or_impossible_parameters_are_refused(parameters, procedure, remedy):
    with pytest.raises(InputError, match=remedy):
        correct(batch(MODULE, [(800, 50)]), parameters, procedure)


@pytest.mark.parametrize("irradiance", [900, 600, 200])
@pytest.mark.parametrize("with_law", [True, False])
def test_a_voc_lifted_off_the_axis_is_extrapolated_accurately_and_flagged(irradiance, with_law):
    model = replace(MODULE, fixed_shunt=True)
    parameters = fitted(model) if with_law else Parameters(procedure_1=Resistances(model.rs))
    correction = correct(batch(model, [(irradiance, 25)], seed=1, end=1.0), parameters, "1")
    assert correction.flags["voc_extrapolated"][0]
    assert abs(error(correction, model, "voc_v")[0]) < 0.002


def test_a_voc_that_was_not_measured_is_not_invented():
    correction = correct(batch(MODULE, [(900, 40)], end=0.9), fitted(MODULE), "1")
    assert np.isnan(correction.key_points.voc_v[0])
    assert flag_names(correction.flags, 1) == [["voc_not_reached"]]
    assert abs(error(correction, MODULE)[0]) < 0.001


def test_a_knee_just_beyond_the_sweep_is_continued_and_flagged():
    model = replace(MODULE, fixed_shunt=True, shunt=2000)
    correction = correct(batch(model, [(35, 25)], end=1.0), fitted(model), "1")
    assert correction.flags["extrapolated"][0]
    assert abs(error(correction, model)[0]) < correction.u95[0] < 0.03


def test_use_outside_the_fitted_range_is_flagged():
    curves = batch(MODULE, [(600, 40), (100, 25), (1000, 80)])
    assert correct(curves, fitted(MODULE)).flags["outside_validity"].tolist() == [False, True, True]
    assert correct(curves, fitted(MODULE), target=Conditions(1000, -10)).flags["outside_validity"].all()


def test_a_modules_parameters_on_a_string_are_flagged_until_scaled():
    array = MODULE.scaled(12, 2)
    curves = batch(array, [(750, 52)])
    unscaled = correct(batch(MODULE.scaled(12), [(750, 52)]), fitted(MODULE))
    assert unscaled.flags["outside_validity"][0]
    assert "--series" in unscaled.notes[-1]
    scaled = correct(curves, wired(fitted(MODULE), 12, 2))
    assert not scaled.flags["outside_validity"][0]
    assert abs(error(scaled, array)[0]) < 0.001


def test_a_cells_coefficients_scale_to_a_module_but_its_resistances_do_not():
    scaled = wired(replace(fitted(MODULE.scaled(1 / 60)), cells_in_series=1), 60, 1)
    assert [scaled.alpha_a_per_k, scaled.beta_v_per_k] == pytest.approx(MODULE.coefficients()[:2], rel=0.01)
    assert (scaled.procedure_1.rs_ohm, scaled.procedure_1.kappa_ohm_per_k, scaled.cells_in_series) == (
        None,
        None,
        60,
    )


def test_curves_without_conditions_get_nulls_and_the_rest_go_on():
    lit = MODULE.sweep(800, 40)
    curves = Curves.join([one_curve(*lit, np.nan, 40), one_curve(*lit, 800, 40), one_curve(*lit, -3, 40)])
    correction = correct(curves, fitted(MODULE))
    assert correction.flags["conditions_unknown"].tolist() == [True, False, True]
    assert np.isfinite(correction.key_points.pmax_w).tolist() == [False, True, False]
    assert correction.points.layout.counts.tolist() == [0, 200, 0]


@given(irradiances, temperatures, st.sampled_from(PROCEDURES))
def test_correcting_to_the_same_conditions_changes_nothing(irradiance, temperature, procedure):
    curve = batch(MODULE, [(irradiance, temperature)])
    points = correct(curve, fitted(MODULE), procedure, Conditions(irradiance, temperature)).points
    assert points.voltage_v == pytest.approx(curve.voltage_v, abs=1e-12)
    assert points.current_a == pytest.approx(curve.current_a, abs=1e-12)


@given(irradiances, temperatures, irradiances, temperatures)
def test_the_2021_procedure_2_is_reversible(g1, t1, g2, t2):
    curve = batch(MODULE, [(g1, t1)])
    there = correct(curve, fitted(MODULE), "2", Conditions(g2, t2)).points
    back = correct(there, fitted(MODULE), "2", Conditions(g1, t1)).points
    assert back.voltage_v == pytest.approx(curve.voltage_v, abs=1e-9)
    assert back.current_a == pytest.approx(curve.current_a, abs=1e-9)


@given(irradiances, irradiances, st.sampled_from(["1", "4"]))
def test_procedures_1_and_4_are_reversible_in_irradiance(g1, g2, procedure):
    # Only without a shunt does the moved curve have exactly the equation's Isc.
    model, parameters = replace(MODULE, shunt=1e7), Parameters(procedure_1=Resistances(0.3))
    curve = batch(model, [(g1, 25)])
    there = correct(curve, parameters, procedure, Conditions(g2, 25)).points
    back = correct(there, parameters, procedure, Conditions(g1, 25)).points
    assert back.voltage_v == pytest.approx(curve.voltage_v, abs=1e-4)
    assert back.current_a == pytest.approx(curve.current_a, abs=1e-4)


@given(st.integers(0, 99), st.integers(1, 30), st.integers(1, 9), st.sampled_from([None, *PROCEDURES]))
def test_a_correction_does_not_depend_on_order_sign_or_scale(seed, series, parallel, procedure):
    rng = np.random.default_rng(seed)
    voltage, current = MODULE.sweep(650, 48, rng=rng)
    order = rng.permutation(200)
    plain = correct(one_curve(voltage, current, 650, 48), fitted(MODULE), procedure)
    other = one_curve(series * voltage[order], -parallel * current[order], 650, 48)
    changed = correct(other, wired(fitted(MODULE), series, parallel), procedure)
    assert changed.key_points.pmax_w == pytest.approx(series * parallel * plain.key_points.pmax_w, rel=1e-7)
    assert changed.key_points.voc_v == pytest.approx(series * plain.key_points.voc_v, rel=1e-7)
    assert changed.u95 == pytest.approx(plain.u95, rel=1e-5)
