import pytest

from labrig_drivers.errors import InstrumentError
from labrig_drivers.thorlabs_fw102c import ThorlabsFw102c

SIX_POSITIONS = (b"pcount?\r", b"pcount?\r6\r>")
MOVE = (b"pos=4\r", b"pos=4\r>")
AT_THREE, AT_FOUR = (b"pos?\r", b"pos?\r3\r>"), (b"pos?\r", b"pos?\r4\r>")


@pytest.fixture
def wheel(connect):
    return connect(ThorlabsFw102c, "ASRL3::INSTR")


def test_it_is_recognised_at_its_factory_baud_rate(wheel, instrument):
    with instrument.expects((b"*idn?\r", b"*idn?\rTHORLABS FW102C/FW212C Filter Wheel version 1.07\r> ")):
        assert wheel.identify().model == "FW102C"
    assert instrument.baud_rate == 115200


def test_a_move_is_given_time_and_confirmed(wheel, instrument):
    with instrument.expects(SIX_POSITIONS, MOVE, AT_THREE, AT_FOUR):
        wheel.move_to(4)
    assert instrument.time_limit_ms[b"pos=4\r"] >= 10_000


def test_a_stuck_wheel_is_reported(wheel, instrument, clock):
    clock.shortest_sleep_s = 60
    with (
        instrument.expects(SIX_POSITIONS, MOVE, *[AT_THREE] * 3),
        pytest.raises(InstrumentError, match="position 3 instead of 4"),
    ):
        wheel.move_to(4)


def test_a_position_that_it_lacks_is_refused(wheel, instrument):
    with instrument.expects(SIX_POSITIONS), pytest.raises(InstrumentError, match="1 to 6"):
        wheel.move_to(7)


def test_an_error_line_that_ends_with_lf_is_reported(wheel, instrument):
    with (
        instrument.expects(SIX_POSITIONS, (b"pos=4\r", b"pos=4\rCommand error CMD_ARG_INVALID\n>")),
        pytest.raises(InstrumentError, match="CMD_ARG_INVALID"),
    ):
        wheel.move_to(4)
