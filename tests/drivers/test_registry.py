import pytest

from labrig_drivers import roles
from labrig_drivers.registry import driver_models, load_driver

ROLE_OF = {
    "keithley-2400": roles.SourceMeter,
    "keithley-2510": roles.TemperatureController,
    "kepco-bop-36-28": roles.SweptLoad,
    "kepco-bop-50-20": roles.SweptLoad,
    "kepco-bop-72-14": roles.SweptLoad,
    "kepco-bop-100-10": roles.SweptLoad,
    "keysight-33500b": roles.FlashTrigger,
    "keysight-34465a": roles.Digitizer,
    "keysight-34972a": roles.Scanner,
    "thorlabs-fw102c": roles.FilterWheel,
    "thorlabs-sc10": roles.Shutter,
    "watlow-f4t": roles.TemperatureController,
}


@pytest.mark.parametrize("model", ROLE_OF)
def test_each_model_is_listed_and_plays_only_its_own_role(model):
    assert model in driver_models()
    assert {role for role in ROLE_OF.values() if issubclass(load_driver(model), role)} == {ROLE_OF[model]}


@pytest.mark.parametrize("model", ROLE_OF)
def test_constructing_a_driver_sends_nothing(model, connect, instrument):
    with instrument.expects():
        connect(load_driver(model), "ASRL3::INSTR")


def test_an_unknown_model_is_a_key_error():
    with pytest.raises(KeyError):
        load_driver("keithley-9999")
