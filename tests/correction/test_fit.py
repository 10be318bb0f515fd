from dataclasses import replace

import numpy as np
import pytest

from labrig.correction.fitting.fit import fit_curves
from labrig.curves.batch import Curves
from labrig.errors import InputError
from pv_models import (
    IEC_61853_MATRIX,
    IRRADIANCE_SERIES,
    MODULE,
    TEMPERATURE_SERIES,
    batch,
    flash,
    one_curve,
    shaded_sweep,
)

# With a fixed shunt the model obeys superposition, so procedure 1 must find its very Rs.
FIXED = replace(MODULE, fixed_shunt=True, shunt=2000)
BOTH = IRRADIANCE_SERIES + TEMPERATURE_SERIES


def fit(conditions, model=FIXED, seed=1):
    return fit_curves(batch(model, conditions, seed)).parameters


def coefficients(parameters):
    return [parameters.alpha_a_per_k, parameters.beta_v_per_k, parameters.delta_w_per_k]


def outdoors(count, seed=0):
    rng = np.random.default_rng(seed)
    irradiance = rng.uniform(150, 1100, count)
    return list(zip(irradiance, rng.uniform(10, 30, count) + 0.03 * irradiance, strict=True))


@pytest.mark.parametrize(("series", "parallel"), [(1 / 60, 1), (1 / 60, 0.002), (1, 1), (24, 3)])
def test_two_series_give_the_parameters_of_a_cell_a_module_or_a_string(series, parallel):
    model = FIXED.scaled(series, parallel)
    found = fit(BOTH, model)
    assert coefficients(found) == pytest.approx(model.coefficients(), rel=0.01)
    assert found.beta_pct_per_k == pytest.approx(
        100 * model.coefficients()[1] / model.truth()["voc_v"], rel=0.002
    )
    assert found.procedure_1.rs_ohm == pytest.approx(model.rs, rel=0.005)
    assert found.pmax_stc_w == pytest.approx(model.truth()["pmax_w"], rel=3e-4)
    assert (found.method, found.procedure_1.accepted, found.measure_next) == ("series", True, [])


def test_the_voc_laws_match_the_models_open_circuit_voltages():
    found = fit(BOTH, MODULE)
    x = np.log(1000 / np.array([200, 400, 600, 800, 1100]))
    f = np.array([MODULE.truth()["voc_v"] / MODULE.truth(g)["voc_v"] for g in (200, 400, 600, 800, 1100)])
    assert 1 + found.procedure_2.b1 * x + found.procedure_2.b2 * x**2 == pytest.approx(f, abs=1e-4)
    assert 1 + found.procedure_2_2009.a * x == pytest.approx(f, abs=2e-3)
    assert found.procedure_2.accepted
    assert found.procedure_2_2009.accepted
    assert found.deviations == []


def test_standard_errors_match_the_scatter_over_repeats():
    repeats = [
        fit_curves(batch(FIXED, TEMPERATURE_SERIES, seed, noise=2e-3)).parameters for seed in range(25)
    ]
    for value, error in (("alpha_a_per_k", "alpha_se_a_per_k"), ("delta_w_per_k", "delta_se_w_per_k")):
        scatter = np.std([getattr(p, value) for p in repeats])
        assert np.mean([getattr(p, error) for p in repeats]) == pytest.approx(scatter, rel=0.4)


def test_procedure_2_fails_acceptance_on_a_low_fixed_shunt():
    found = fit(BOTH, replace(FIXED, shunt=90))
    assert (found.procedure_1.accepted, found.procedure_2.accepted) == (True, False)
    assert any("Procedure 2 fails the 0.5 % test" in sentence for sentence in found.deviations)
    assert found.shunt.fixed_s == pytest.approx(1 / 90, rel=0.02)


def test_one_wrong_curve_in_a_series_fails_acceptance_rather_than_vanishing():
    voltage, current = FIXED.sweep(500, 25)
    curves = Curves.join([batch(FIXED, BOTH), one_curve(voltage - 0.15 * current, current, 500, 25)])
    assert fit_curves(curves).parameters.procedure_1.accepted is False


def test_flash_curves_are_fitted_on_their_raw_points():
    found = fit_curves(Curves.join([flash(FIXED, g, t) for g, t in BOTH])).parameters
    assert found.procedure_1.rs_ohm == pytest.approx(FIXED.rs, rel=0.005)
    assert coefficients(found) == pytest.approx(FIXED.coefficients(), rel=0.005)


def test_a_matrix_is_fitted_on_its_two_series():
    found = fit(IEC_61853_MATRIX)
    assert (found.method, found.coefficient_irradiance_w_m2) == ("series", 1000)
    assert coefficients(found) == pytest.approx(FIXED.coefficients([15, 25, 50, 75]), rel=0.01)


def test_coefficients_belong_to_the_irradiance_of_their_series():
    found = fit([(600, t) for t in range(20, 66, 5)])
    assert found.coefficient_irradiance_w_m2 == 600
    assert coefficients(found) == pytest.approx(FIXED.coefficients(irradiance=600), rel=0.01)
    assert found.pmax_stc_w is None


def test_a_temperature_series_alone_leaves_rs_null_and_says_what_to_measure():
    found = fit(TEMPERATURE_SERIES)
    assert (found.procedure_1.rs_ohm, found.procedure_2.b1, found.procedure_2_2009.a) == (None, None, None)
    assert found.procedure_1.kappa_ohm_per_k == pytest.approx(fit(BOTH).procedure_1.kappa_ohm_per_k, rel=0.02)
    assert "five or more irradiances" in found.measure_next[0]


def test_an_irradiance_series_alone_leaves_the_coefficients_null():
    found = fit([(g, 25 + 0.001 * g) for g, _ in IRRADIANCE_SERIES])
    assert [*coefficients(found), found.procedure_1.kappa_ohm_per_k] == [None] * 4
    assert found.procedure_1.rs_ohm == pytest.approx(FIXED.rs, rel=0.02)
    assert "at least 30 K" in found.measure_next[0]


def test_a_lone_series_holds_only_over_its_own_curves():
    found = fit([(g, 25) for g in (200, 250, 300, 350)] + [(900, 50), (1000, 55)])
    assert found.beta_v_per_k is None
    assert found.irradiance_range_w_m2[1] < 400
    assert found.set_aside["outside_series"] == 2


def test_a_narrow_temperature_range_is_a_deviation():
    assert any(
        "span 15.0 K" in sentence for sentence in fit([(1000, t) for t in (25, 30, 35, 40)]).deviations
    )


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ([(1000, 25)], "three is the least"),
        ([(1000, 25)] * 6, "too narrow"),
        ([(g, 20 + 0.03 * g) for g in range(300, 1200, 100)], "only together with irradiance"),
    ],
)
def test_curves_that_determine_nothing_are_refused_with_what_to_measure(conditions, cause):
    with pytest.raises(InputError, match=f"{cause}.*Measure curves at"):
        fit(conditions)


def test_unfiltered_outdoor_data_is_fitted_jointly_and_the_rest_is_accounted_for():
    rng = np.random.default_rng(3)
    night = [one_curve(rng.normal(0, 0.01, 50), rng.normal(0, 0.001, 50), -2, 10) for _ in range(30)]
    clouds = [one_curve(*FIXED.sweep(0.6 * g, t), g, t) for g, t in outdoors(20, seed=1)]
    shaded = [one_curve(*shaded_sweep(FIXED, (1, 1, 0.5))[:2], 1000, 25) for _ in range(10)]
    loose_sensor = [one_curve(*FIXED.sweep(g, t), g, t - 12) for g, t in outdoors(15, seed=2)]
    curves = Curves.join([*night, batch(FIXED, outdoors(150), seed=1), *clouds, *shaded, *loose_sensor])

    found = fit_curves(curves).parameters
    assert found.set_aside == {"too_dark": 30, "steps": 10, "isc_irradiance_mismatch": 20, "scatter": 15}
    assert (found.method, found.curves_used) == ("joint", 150)
    assert coefficients(found) == pytest.approx(FIXED.coefficients(), rel=0.03)
    assert found.procedure_1.rs_ohm == pytest.approx(FIXED.rs, rel=0.02)
    assert any("fitted jointly" in sentence for sentence in found.deviations)
    assert any("75 of 225 curves were set aside" in sentence for sentence in found.deviations)


def test_a_sensor_that_errs_with_temperature_spoils_only_alpha():
    curves = Curves.join(
        [one_curve(*FIXED.sweep(g, t), g * (1 + 0.002 * (t - 40)), t) for g, t in outdoors(100)]
    )
    found = fit_curves(curves).parameters
    assert found.alpha_a_per_k is None
    assert found.delta_pct_per_k == pytest.approx(
        100 * FIXED.coefficients()[2] / FIXED.truth()["pmax_w"], rel=0.03
    )


def test_irradiance_paired_with_the_wrong_curves_is_called_out():
    conditions = outdoors(60)
    shifted = zip(conditions, conditions[7:] + conditions[:7], strict=True)
    curves = Curves.join([one_curve(*FIXED.sweep(*real), *stated) for real, stated in shifted])
    with pytest.raises(InputError, match="irradiance does not belong to these curves"):
        fit_curves(curves)


@pytest.mark.parametrize("conditions", [BOTH, outdoors(40)])
def test_the_fit_does_not_depend_on_the_order_of_the_curves(conditions):
    forwards, backwards = (fit_curves(batch(MODULE, c)).parameters for c in (conditions, conditions[::-1]))
    assert coefficients(backwards) == pytest.approx(coefficients(forwards), rel=1e-6)
    assert backwards.procedure_1.rs_ohm == pytest.approx(forwards.procedure_1.rs_ohm, rel=1e-4)


def test_a_noisy_thermometer_does_not_pass_for_a_temperature_range():
    rng = np.random.default_rng(1)
    curves = batch(MODULE, [(g, 20 + 0.03 * g) for g in rng.uniform(200, 1100, 80)], seed=1, points=60)
    with pytest.raises(InputError, match="too little apart from irradiance"):
        fit_curves(replace(curves, temperature_c=curves.temperature_c + rng.normal(0, 1, 80)))


def test_the_error_of_beta_allows_for_the_thermometers_noise():
    rng = np.random.default_rng(1)
    conditions = [(g, 20 + 0.03 * g + rng.normal(0, 3)) for g in rng.uniform(200, 1100, 150)]
    curves = batch(MODULE, conditions, seed=1, points=60)
    found = fit_curves(replace(curves, temperature_c=curves.temperature_c + rng.normal(0, 1, 150))).parameters
    assert found.beta_v_per_k == pytest.approx(MODULE.coefficients()[1], abs=2.5 * found.beta_se_v_per_k)


def test_readings_that_the_device_did_not_follow_are_refused():
    curves = batch(MODULE, [(1000, 25)] * 8, seed=1)
    with pytest.raises(InputError, match="temperature is the device's own"):
        fit_curves(replace(curves, temperature_c=np.arange(25.0, 65, 5)))


def test_neighbours_along_a_drift_are_no_irradiance_series():
    with pytest.raises(InputError, match="moves only together"):
        fit_curves(batch(MODULE, [(g, 20 + g / 45) for g in np.linspace(200, 1100, 30)], seed=1))
