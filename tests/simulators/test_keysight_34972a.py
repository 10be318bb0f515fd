import pytest

from .rigs import error_code, numbers, set_up


def test_the_scan_list_is_sorted_and_comes_as_a_block(steady):
    assert steady.scanner.query("ROUT:SCAN (@103,101:102);SCAN?") == "#214(@101,102,103)"


def test_each_configure_replaces_the_scan_list_and_clears_the_format(steady):
    set_up(steady.scanner, "CONF:TEMP FRTD,85,(@101:104)", "FORM:READ:CHAN ON", "CONF:VOLT:DC 0.1,(@106)")
    assert len(numbers(steady.scanner.query("READ?"))) == 1


def test_a_mixed_scan_labels_each_reading(steady):
    set_up(
        steady.scanner,
        "CONF:VOLT:DC (@106);:CONF:TEMP FRTD,85,(@101);:UNIT:TEMP F,(@101)",
        "ROUT:SCAN (@106,101);:FORM:READ:CHAN ON",
    )
    assert numbers(steady.scanner.query("READ?")) == pytest.approx([73.4, 101, 0, 106], abs=0.3)


def test_settings_read_back_for_each_channel(flash):
    set_up(flash.scanner, "CONF:TEMP TC,T,(@101:102)", "SENS:TEMP:TRAN:TC:CHEC ON,(@102)")
    assert flash.scanner.query("SENS:TEMP:TRAN:TC:CHEC? (@101:102);TYPE? (@101)") == "0,1;T"


def test_an_open_thermocouple_reads_plausibly_until_the_check_is_on(flash):
    flash.faults.open_channels.add(101)
    assert float(flash.scanner.query("MEAS:TEMP? TC,T,(@101)")) == pytest.approx(23, abs=2)
    assert flash.scanner.query("TEMP:TRAN:TC:CHEC ON,(@101);:READ?") == "+9.90000000E+37"
    assert error_code(flash.scanner) == 0


def test_an_open_rtd_overloads(steady):
    steady.faults.open_channels.add(102)
    assert (steady.temperatures("FRTD,85") > 1e37).tolist() == [False, True, False, False]


def test_an_rtd_has_the_resistance_of_iec_60751(steady):
    assert float(steady.scanner.query("MEAS:FRES? (@105)")) == pytest.approx(108.96, abs=0.01)


def test_two_wires_add_their_resistance_to_an_rtd(steady):
    assert (steady.temperatures("RTD,85") - steady.temperatures("FRTD,85")).min() > 1


def test_the_wrong_thermocouple_letter_misreads_a_warm_module(flash):
    flash.chamber.write(":SOURCE:CLOOP1:SPOINT 140;:OUTPUT1:STATE ON")
    flash.clock.sleep(4000)
    assert flash.temperatures("TC,T").mean() - flash.temperatures("TC,J").mean() > 5


def test_the_sense_half_of_a_four_wire_pair_cannot_be_scanned(steady):
    steady.scanner.write("CONF:TEMP FRTD,85,(@101);:ROUT:SCAN (@101,111)")
    assert error_code(steady.scanner) != 0
