import pint
import pytest

import labrig
from pv_models import IRRADIANCE_SERIES, MODULE, TEMPERATURE_SERIES

Q = pint.UnitRegistry().Quantity


def test_curves_in_memory_are_fitted_and_corrected():
    series = [labrig.Curve(*MODULE.sweep(g, t), g, t) for g, t in IRRADIANCE_SERIES + TEMPERATURE_SERIES]
    voltage, current = MODULE.sweep(700, 50)
    curve = labrig.Curve(Q(voltage, "V"), Q(1000 * current, "mA"), "70 mW/cm2", Q(122, "degF"), name="roof")
    document = labrig.correct(curve, params=labrig.fit(series), points=True)
    assert document["curves"][0]["curve"] == "roof"
    assert document["curves"][0]["pmax_w"] == pytest.approx(MODULE.truth()["pmax_w"], rel=0.001)
    assert len(document["points"][0]["voltage_v"]) == len(voltage)


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        (labrig.Curve([0, 1, 2], [1, 1]), "one length"),
        (labrig.Curve(Q([0, 1], "A"), [1, 1]), "not the unit of a voltage"),
        (labrig.Curve(["a", "b"], [1, 1]), "must be a number"),
    ],
)
def test_a_malformed_curve_is_explained(curve, cause):
    with pytest.raises(labrig.InputError, match=cause):
        labrig.analyse(curve)
