import numpy as np
import pytest

from labrig_drivers.errors import InstrumentError
from labrig_drivers.keithley_2400 import Keithley2400
from labrig_drivers.roles import Identity, Sweep

IDENTITY = b"KEITHLEY INSTRUMENTS INC.,MODEL 2400,1000001,C30   Mar 17 2006 09:29:29/A02  /K/J"
NO_ERROR = (b"SYST:ERR?\n", b'0,"No error"\n')
ON = [b"OUTP ON\n", NO_ERROR]
OFF_COMMANDS = [b"ABOR\n", b"OUTP OFF\n", b"OUTP:SMOD HIMP\n"]
OFF = [*OFF_COMMANDS, (b"OUTP?\n", b"0\n")]
SWEEP = Sweep([-0.02, 0.35, 0.7], step_s=0.005, current_limit_a=0.2)
LOADING = [
    b"*CLS\n",
    b"SOUR:VOLT:RANG 2\n",
    b"SENS:CURR:PROT 0.2\n",
    b"SENS:CURR:RANG 0.2\n",
    b"SOUR:LIST:VOLT -0.02,0.35,0.7\n",
    b"TRIG:COUN 3\n",
    b"SOUR:DEL 0.005\n",
]


@pytest.fixture
def smu(connect):
    return connect(Keithley2400)


@pytest.fixture
def prepared(smu, instrument):
    read_back = [(b"SOUR:LIST:VOLT:POIN?\n", b"3\n"), (b"SENS:CURR:PROT?\n", b"+2.000000E-01\n")]
    with instrument.expects(*LOADING, NO_ERROR, *read_back):
        smu.prepare_sweep(SWEEP)
    return smu


def test_over_rs232_it_aborts_old_work_and_ends_lines_with_cr(connect, instrument):
    with instrument.expects((b"\x03", b"DCL\r"), (b"*IDN?\r", IDENTITY + b"\r")):
        assert connect(Keithley2400, "ASRL3::INSTR").identify() == Identity(
            "KEITHLEY INSTRUMENTS INC.", "MODEL 2400", "1000001", "C30 Mar 17 2006 09:29:29/A02 /K/J"
        )
    assert instrument.baud_rate == 9600


def test_a_wrong_instrument_is_named_beside_the_expected_one(smu, instrument):
    with (
        instrument.expects((b"*IDN?\n", b"KEITHLEY INSTRUMENTS,MODEL 2461,04000001,1.7.12b\n")),
        pytest.raises(InstrumentError, match=r"bench unit at GPIB0::7::INSTR .*MODEL 2461.*Keithley 2400"),
    ):
        smu.identify()


def test_set_up_opens_the_relay_before_and_after_the_reset(smu, instrument):
    with instrument.expects(
        b"ABOR\n",
        b"OUTP:SMOD HIMP\n",
        b"*RST\n",
        b"OUTP:SMOD HIMP\n",
        b"*CLS\n",
        b"SOUR:FUNC VOLT\n",
        b"SOUR:VOLT:MODE LIST\n",
        b"SENS:FUNC:CONC ON\n",
        b'SENS:FUNC "VOLT","CURR"\n',
        b"SENS:CURR:NPLC 1\n",
        b"SYST:RSEN ON\n",
        b"FORM:ELEM VOLT,CURR,TIME,STAT\n",
        NO_ERROR,
    ):
        smu.set_up_source_meter()


def test_a_long_list_is_appended_and_the_limit_drops_before_the_200_v_range(smu, instrument):
    with instrument.expects(
        b"*CLS\n",
        b"SENS:CURR:PROT 0.1\n",
        b"SENS:CURR:RANG 0.1\n",
        b"SOUR:VOLT:RANG 200\n",
        b"SOUR:LIST:VOLT " + b"1," * 99 + b"1\n",
        b"SOUR:LIST:VOLT:APP 30\n",
        b"TRIG:COUN 101\n",
        b"SOUR:DEL 0\n",
        NO_ERROR,
        (b"SOUR:LIST:VOLT:POIN?\n", b"101\n"),
        (b"SENS:CURR:PROT?\n", b"+1.000000E-01\n"),
    ):
        smu.prepare_sweep(Sweep([1.0] * 100 + [30.0], 0, 0.1))


def test_a_rejected_setting_is_reported_and_leaves_no_sweep_to_run(prepared, instrument):
    with instrument.expects(
        *LOADING, (b"SYST:ERR?\n", b'823,"Invalid with source read-back on"\n'), NO_ERROR
    ):
        with pytest.raises(InstrumentError, match="reported 823"):
            prepared.prepare_sweep(SWEEP)
        with pytest.raises(InstrumentError, match="no sweep"):
            prepared.run_sweep()


def test_a_limit_that_did_not_stick_is_reported(smu, instrument):
    read_back = [(b"SOUR:LIST:VOLT:POIN?\n", b"3\n"), (b"SENS:CURR:PROT?\n", b"+1.050000E-04\n")]
    with (
        instrument.expects(*LOADING, NO_ERROR, *read_back),
        pytest.raises(InstrumentError, match=r"0\.000105"),
    ):
        smu.prepare_sweep(SWEEP)


@pytest.mark.parametrize(
    "sweep",
    [Sweep([], 0, 0.1), Sweep([0, 30], 0, 0.5), Sweep([0, np.nan], 0, 0.1), Sweep([0] * 2501, 0, 0.1)],
)
def test_an_impossible_sweep_is_refused_before_anything_is_sent(smu, instrument, sweep):
    with instrument.expects(), pytest.raises(InstrumentError, match="cannot take"):
        smu.prepare_sweep(sweep)


def test_a_sweep_flips_the_current_and_flags_both_kinds_of_compliance(prepared, instrument):
    reply = (
        b"-2.000000E-02,-1.500000E-01,+6.860000E+03,+2.151000E+04,"
        b"+3.500000E-01,-9.900000E+37,+6.860100E+03,+8.704600E+04,"
        b"+6.900000E-01,+2.000000E-01,+6.860200E+03,+2.151800E+04\n"
    )
    with instrument.expects(*ON, (b"READ?\n", reply), *OFF):
        trace = prepared.run_sweep()
    np.testing.assert_allclose(trace.time_s, [0, 0.1, 0.2])
    np.testing.assert_array_equal(trace.voltage_v, [-0.02, 0.35, 0.69])
    np.testing.assert_array_equal(trace.current_a, [0.15, np.nan, -0.2])
    assert trace.in_compliance.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("reply", "raised"),
    [(b"", InstrumentError), (b"1,2,3,4\n", InstrumentError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_the_output_goes_off_however_the_sweep_ends(prepared, instrument, reply, raised):
    with instrument.expects(*ON, (b"READ?\n", reply), b"<device clear>", *OFF), pytest.raises(raised):
        prepared.run_sweep()


def test_an_output_that_stays_on_is_reported(smu, instrument):
    attempt = [*OFF_COMMANDS, (b"OUTP?\n", b"1\n")]
    with (
        instrument.expects(*attempt, *attempt),
        pytest.raises(InstrumentError, match="still has its output on"),
    ):
        smu.switch_off()


@pytest.mark.parametrize(
    ("voltage_v", "most_a"), [(0, 1.05), (10, 0.825), (20, 0.6), (22, 0.105), (210, 0.105)]
)
def test_the_sink_envelope_follows_corners_and_derating(voltage_v, most_a):
    assert Keithley2400.envelope_problem(voltage_v, most_a * 0.999) is None
    assert f"{most_a} A at most" in Keithley2400.envelope_problem(voltage_v, most_a * 1.001)


def test_no_current_is_allowed_beyond_210_v():
    assert "210 V" in Keithley2400.envelope_problem(211, 0.001)
