from dataclasses import replace

import pytest
import pyvisa

from labrig_simulators.bench import Bench, twin_models
from labrig_simulators.spec import InstrumentSpec

from .rigs import CELL, FLASH, STEADY, moved


def test_an_unknown_model_is_named():
    with pytest.raises(ValueError, match="keithley-9999"):
        Bench(moved(STEADY, "smu", model="keithley-9999"))


def test_two_instruments_cannot_share_an_address_however_it_is_spelled():
    with pytest.raises(ValueError, match="smu and chuck"):
        Bench(moved(STEADY, "chuck", address="gpib::24"))


def test_an_impossible_datasheet_is_refused():
    with pytest.raises(ValueError, match="imp_a"):
        Bench(replace(STEADY, device=replace(CELL, imp_a=0.7)))


@pytest.mark.parametrize("model", twin_models())
def test_every_model_starts_safe_alone_on_a_bench(model):
    with Bench(replace(STEADY, instruments=(InstrumentSpec("one", model, "GPIB0::1::INSTR"),))) as bench:
        bench.clock.sleep(10)
        assert bench.hazards() == []


def test_the_seed_fixes_every_reading(build):
    readings = [build(replace(STEADY, seed=seed)).sweep([0.1, 0.5]).tolist() for seed in (1, 1, 2)]
    assert readings[0] == readings[1] != readings[2]


def test_the_specimen_does_not_depend_on_the_instruments(steady, build):
    assert build(replace(STEADY, instruments=())).bench.truth() == steady.bench.truth()


def test_benches_in_one_process_are_apart(steady, build):
    other = build(STEADY)
    steady.smu.write("OUTP ON")
    assert (other.bench.hazards(), other.clock.now()) == ([], 0)


def test_a_closed_bench_cannot_be_reached(steady):
    steady.bench.close()
    with pytest.raises(pyvisa.VisaIOError):
        steady.smu.query("*IDN?")


def test_hazards_name_everything_that_is_live(steady, flash):
    steady.smu.write("OUTP ON")
    steady.chuck.write("OUTP ON")
    steady.light_the_cell()
    flash.load.write("OUTP ON")
    flash.arm_pulser()
    flash.chamber.write(":OUTPUT1:STATE ON")
    assert steady.bench.hazards() + flash.bench.hazards() == [
        "smu: source output on",
        "chuck: heater control on",
        "shutter: shutter open",
        "load: source output on",
        "pulser: flash trigger output on",
        "chamber: chamber control on",
    ]


def test_a_silent_twin_obeys_and_records_but_never_answers(steady):
    twin = steady.bench.twin("smu")
    twin.silent = True
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        steady.smu.query("OUTP ON;*IDN?")
    assert twin.received == ["OUTP ON;*IDN?"]
    assert steady.bench.hazards() == ["smu: source output on"]


def test_a_hand_placed_filter_takes_time_and_is_a_little_off_its_label(steady):
    steady.light_the_cell()
    clear = steady.irradiance()
    steady.bench.place_filter("half")
    assert steady.clock.now() > 2
    assert 0.005 < abs(steady.irradiance() / clear / 0.5 - 1) < 0.05
    steady.bench.place_filter(None)
    assert steady.irradiance() == pytest.approx(clear, rel=0.002)


def test_an_unknown_filter_is_named(build):
    with pytest.raises(ValueError, match="quarter"):
        build(FLASH).bench.place_filter("quarter")
