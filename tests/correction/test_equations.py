"""Each expected point was worked by hand from the printed equations."""

import numpy as np
import pytest

from labrig.correction import equations
from labrig.correction.conditions import STC, Conditions, irradiance_from_reference
from pv_models import one_curve

VALUES = {
    "isc_a": 8.0,
    "voc_v": 36.0,
    "voc_stc_v": 40.0,
    "alpha_a_per_k": 0.005,
    "beta_v_per_k": -0.12,
    "alpha_per_k": 0.0005,
    "beta_per_k": -0.003,
    "rs_ohm": 0.3,
    "kappa_ohm_per_k": 0.002,
    "a": 0.06,
    "b1": 0.04,
    "b2": 0.002,
    "gap_v": 60 * 1.232,
}
TERMS = equations.Terms(**{name: np.array([value]) for name, value in VALUES.items()})
POINT = one_curve([30.0], [7.0], 800, 45)


@pytest.mark.parametrize(
    ("procedure", "voltage", "current"),
    [
        # I = 7 + 8 * 0.25 - 0.1; V = 30 - 0.3 * 1.9 + 0.002 * 8.9 * 20 + 2.4
        (equations.procedure_1, 32.186, 8.9),
        # I = 7 * 0.99 * 1.25; V = 30 + 36 * (0.06 + 0.06 * 0.2231436) - 0.3 * 1.6625 + 0.002 * 8.6625 * 20
        (equations.procedure_2_2009, 32.48974, 8.6625),
        # I = 8.75/1.01; f = 1.0090253; V = 30 - 0.34 * 1.663366 + 0.346535 + 40 * (0.0605415 + 0.0089446)
        (equations.procedure_2, 32.56043, 8.663366),
        # V' = 30 - 0.3 * 2; V = 29.4 - 20/318.15 * (29.4 - 73.92)
        (equations.procedure_4, 32.19868, 8.9),
    ],
)
def test_a_point_moves_to_stc_as_the_equations_say(procedure, voltage, current):
    assert np.ravel(procedure(POINT, TERMS, STC)) == pytest.approx([voltage, current], rel=1e-6)


def test_equation_3_moves_each_point_by_its_own_irradiance():
    points = one_curve([10.0, 30.0], [9.0, 6.0], np.array([900.0, 700.0]), 25)
    voltage, current = equations.procedure_1(points, TERMS, Conditions(1000, 25))
    assert current == pytest.approx([9 + 1, 6 + 3])  # Isc is 8 A at the mean of 800 W/m2
    assert voltage == pytest.approx([10 - 0.3, 30 - 0.9])


def test_the_reference_cell_is_corrected_for_its_own_temperature():
    assert irradiance_from_reference(np.array(0.12), 0.15, 0.0005, 45) == pytest.approx(800 * 0.99)
