"""The lamp, the pulse generator, the load and the digitizers, on their one trigger line."""

from dataclasses import replace

import numpy as np
import pytest
import pyvisa

from .rigs import FLASH, MODULE, error_code, numbers, set_up

RAMP_V = np.linspace(-0.5, 42, 200)
WINDOW = slice(100, 1100)


def test_the_flash_decays_by_a_quarter_across_its_window_then_goes_out(flash):
    _, _, suns = flash.flash(RAMP_V)
    assert suns[0] < 0.05
    assert suns[600] == pytest.approx(1, abs=0.025)
    assert suns[1099] / suns[100] == pytest.approx(0.75, abs=0.003)
    assert suns[-1] < 0.3


def test_shots_differ_by_about_one_per_cent_and_a_hasty_one_is_weak(flash):
    peaks = []
    for rest_s in [20] * 8 + [5]:
        flash.clock.sleep(rest_s)
        peaks.append(flash.flash(RAMP_V)[2][WINDOW].mean())
    assert 0.003 < np.std(peaks[:-1]) < 0.02
    assert peaks[-1] < 0.7
    assert len(flash.bench.flash_times_s) == 9


def test_the_three_channels_agree_with_the_modules_true_power(flash):
    volts, amps, suns = flash.flash(RAMP_V)
    best = np.argmin(np.abs(volts - flash.bench.truth()["vmp_v"]))
    near = slice(best - 5, best + 5)
    irradiance_w_m2 = 1000 * suns[near].mean() / (1 + 0.0005 * (23 - 25))
    expected = flash.bench.key_points_at(irradiance_w_m2, 23)
    assert (volts * amps)[near].mean() == pytest.approx(expected["pmax_w"], rel=0.002)


@pytest.mark.parametrize(
    ("lifetime_s", "least", "most"), [(MODULE.carrier_lifetime_s, 0, 5e-4), (1e-3, 0.02, 0.1)]
)
def test_capacitance_costs_power_on_a_20_ms_forward_sweep(build, lifetime_s, least, most):
    powers_w = []
    for lifetime in (0.0, lifetime_s):
        volts, amps, _ = build(replace(FLASH, device=replace(MODULE, carrier_lifetime_s=lifetime))).flash(
            RAMP_V
        )
        powers_w.append(np.convolve(volts * amps, np.ones(5) / 5).max())
    assert least < 1 - powers_w[1] / powers_w[0] < most


def test_capacitance_adds_power_on_a_reverse_sweep(build):
    spec = replace(
        FLASH, device=replace(MODULE, carrier_lifetime_s=1e-3), lamp=replace(FLASH.lamp, decay=0.0)
    )
    forward, reverse = (build(spec).flash(ramp) for ramp in (RAMP_V, RAMP_V[::-1]))
    assert (reverse[0] * reverse[1])[WINDOW].max() > 1.05 * (forward[0] * forward[1])[WINDOW].max()


def test_the_load_takes_tens_of_microseconds_to_reach_a_step(flash):
    volts, _, _ = flash.flash([0.0] * 10 + [10.0] * 10)
    assert 2 <= np.count_nonzero((volts > 1) & (volts < 9)) <= 8


def test_a_leading_edge_wait_ends_when_the_pulse_does(build):
    at_rise, at_fall = (np.argmax(build(FLASH).flash(RAMP_V, wait)[0] > 20) for wait in ("HIGH", "LEDGE"))
    assert (at_fall - at_rise) * 20e-6 == pytest.approx(0.001, abs=25e-6)


def test_a_wait_with_a_time_limit_goes_on_without_a_trigger(flash):
    set_up(flash.load, "LIST:SET:WAIT 0.03;:LIST:VOLT 1;WAIT:HIGH 1;:LIST:VOLT 2;DWEL 0.001;:VOLT:MODE LIST")
    assert float(flash.load.query("VOLT?")) == 1
    flash.clock.sleep(0.05)
    assert float(flash.load.query("VOLT?")) == 2


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("LIST:WAIT:HIGH 1", -221),
        ("LIST:VOLT 1,2,3;DWEL 0.001,0.002;:VOLT:MODE LIST", -226),
        ("LIST:VOLT 1;WAIT:HIGH 1;:LIST:DWEL 0.001;:VOLT:MODE LIST;:LIST:CLE", -221),
        ("LIST:DWEL 0.00005", -222),
        ("LIST:VOLT 51", -222),
        ("LIST:VOLT " + ",".join(["1.000"] * 41), -363),
    ],
)
def test_the_load_refuses_a_faulty_list(flash, line, code):
    flash.load.write(line)
    assert error_code(flash.load) == code


@pytest.mark.parametrize(("text", "volts"), [("10345.2e-1", 34.52), ("0.0000034567e6", 3.45)])
def test_the_load_drops_extra_digits_as_in_its_manual(flash, text, volts):
    assert float(flash.load.query(f"VOLT {text};VOLT?")) == pytest.approx(volts)


def test_the_loads_protection_holds_the_forward_current(flash):
    set_up(flash.load, "CURR:PROT 2;:VOLT 50;:OUTP ON")
    assert numbers(flash.load.query("CURR:PROT?")).tolist() == [2, 2]
    assert float(flash.load.query("MEAS:CURR?")) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(("mode", "volts"), [("ACTIVE", 0), ("BATTERY", 40.3)])
def test_the_loads_off_state_shorts_or_frees_a_lit_module(flash, mode, volts):
    set_up(flash.load, f"OUTP:MODE {mode}")
    flash.arm_pulser()
    flash.arm_digitizer(flash.volts, 100)
    flash.pulser.write("*TRG")
    assert flash.fetch(flash.volts)[600] == pytest.approx(volts, abs=1)


def test_a_misfire_still_triggers_the_sweep(flash):
    flash.faults.no_flash = True
    volts, _, suns = flash.flash(RAMP_V)
    assert (volts.max() > 30, suns.max() < 0.01, flash.bench.flash_times_s) == (True, True, [])


def test_a_pulser_enabled_before_burst_and_bus_fires_the_lamp_repeatedly(flash):
    flash.pulser.write("OUTP ON")
    flash.clock.sleep(2.5)
    flash.pulser.write("OUTP OFF")
    fired = flash.bench.flash_times_s
    flash.clock.sleep(10)
    assert len(fired) > 1
    assert flash.bench.flash_times_s == fired


def test_an_armed_pulser_fires_only_on_a_bus_trigger_with_its_output_on(flash):
    flash.arm_pulser()
    flash.pulser.write("OUTP OFF;*TRG")
    flash.clock.sleep(1)
    flash.pulser.write("OUTP ON")
    flash.clock.sleep(1)
    assert flash.bench.flash_times_s == []
    flash.pulser.query("*TRG;*OPC?")
    assert len(flash.bench.flash_times_s) == 1


def test_the_pulser_gives_an_open_input_double_what_it_showed(flash):
    assert float(flash.pulser.query("VOLT:HIGH 2.5;:OUTP:LOAD INF;:VOLT:HIGH?")) == 5


def test_a_digitizer_reports_its_progress(flash):
    flash.arm_pulser()
    flash.arm_digitizer(flash.light, 0.1)
    assert int(flash.light.query("STAT:OPER:COND?")) & 32
    flash.pulser.write("*TRG")
    flash.clock.sleep(0.01)
    assert 400 < int(flash.light.query("DATA:POIN?")) < 600
    flash.clock.sleep(0.1)
    assert flash.light.query("STAT:OPER:COND?;:DATA:POIN?") == "+0;+1200"


def test_fetch_does_not_answer_until_a_trigger_comes(flash):
    flash.arm_digitizer(flash.volts, 100)
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        flash.volts.query("FETC?")


def test_the_default_slope_misses_the_start_of_the_flash(flash):
    flash.arm_pulser()
    flash.arm_digitizer(flash.light, 0.1, "TRIG:SLOP DEF")
    flash.pulser.write("*TRG")
    assert flash.suns(flash.fetch(flash.light)[0]) > 1


def test_too_low_a_range_overloads_in_ascii_too(flash):
    flash.arm_pulser()
    set_up(flash.load, "OUTP:MODE BATTERY")
    flash.arm_digitizer(flash.volts, 10, "FORM:DATA ASC")
    flash.pulser.write("*TRG")
    assert flash.volts.query("FETC?").split(",")[600] == "+9.90000000E+37"


def test_autozero_slows_the_fastest_sampling(flash):
    set_up(flash.volts, "VOLT:RANG 10;APER MIN")
    assert float(flash.volts.query("SAMP:TIM? MIN")) > 40e-6
    assert float(flash.volts.query("VOLT:ZERO:AUTO OFF;:SAMP:TIM? MIN")) == 20e-6
