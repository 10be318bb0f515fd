import math

import pytest

from labrig_drivers.errors import InstrumentError
from labrig_drivers.keysight_34972a import Keysight34972A
from labrig_drivers.roles import Channel


@pytest.fixture
def scanner(connect, instrument):
    scanner = connect(Keysight34972A)
    with instrument.expects(
        b"ABOR\n",
        b"*RST\n",
        b"*CLS\n",
        b"CONF:VOLT:DC 0.1,(@205)\n",
        b"VOLT:DC:NPLC 10,(@205)\n",
        b"INP:IMP:AUTO ON,(@205)\n",
        b"CONF:TEMP FRTD,85,(@101)\n",
        b"UNIT:TEMP C,(@101)\n",
        b"CONF:TEMP TC,T,(@103)\n",
        b"UNIT:TEMP C,(@103)\n",
        b"SENS:TEMP:TRAN:TC:RJUN:TYPE INT,(@103)\n",
        b"SENS:TEMP:TRAN:TC:CHEC ON,(@103)\n",
        b"ROUT:SCAN (@101,103,205)\n",
        (b"SYST:ERR?\n", b'+0,"No error"\n'),
    ):
        scanner.set_up_scanner(
            [Channel(205, "voltage", range_v=0.06), Channel(101, "rtd"), Channel(103, "thermocouple", "T")]
        )
    return scanner


def test_it_is_recognised(scanner, instrument):
    with instrument.expects((b"*IDN?\n", b"Agilent Technologies,34972A,MY40000003,1.16-1.12-02-02\n")):
        assert scanner.identify().model == "34972A"


def test_readings_map_to_ascending_channels_and_an_open_sensor_is_nan(scanner, instrument):
    with instrument.expects((b"READ?\n", b"+2.50120000E+01,-9.90000000E+37,+5.43210000E-02\n")):
        assert scanner.scan() == pytest.approx({101: 25.012, 103: math.nan, 205: 0.054321}, nan_ok=True)


def test_a_scan_with_a_reading_missing_is_refused(scanner, instrument):
    with instrument.expects((b"READ?\n", b"+2.5E+01,+5.4E-02\n")), pytest.raises(InstrumentError):
        scanner.scan()


def test_switching_off_stops_the_scan(scanner, instrument):
    with instrument.expects(b"ABOR\n", (b"*OPC?\n", b"1\n")):
        scanner.switch_off()


@pytest.mark.parametrize(
    ("channels", "number", "reason"),
    [
        ([Channel(121, "voltage")], 121, "does not exist"),
        ([Channel(401, "rtd")], 401, "does not exist"),
        ([Channel(111, "rtd")], 111, "101 to 110"),
        ([Channel(112, "voltage"), Channel(102, "rtd")], 112, "sense leads"),
        ([Channel(101, "voltage"), Channel(101, "thermocouple")], 101, "2 times"),
        ([Channel(101, "thermocouple", "X")], 101, "type X"),
        ([Channel(101, "voltage", range_v=400)], 101, "300 V"),
    ],
)
def test_an_unusable_channel_is_named_with_the_reason(channels, number, reason):
    problems = Keysight34972A.channel_problems(channels)
    assert list(problems) == [number]
    assert reason in problems[number]
