import pytest

from labrig_drivers.errors import InstrumentError
from labrig_drivers.thorlabs_sc10 import ThorlabsSc10

DISABLED, ENABLED = (b"ens?\r", b"ens?\r0\r> "), (b"ens?\r", b"ens?\r1\r> ")
OPEN, CLOSED = (b"closed?\r", b"closed?\r0\r> "), (b"closed?\r", b"closed?\r1\r> ")
TOGGLE = (b"ens\r", b"ens\r> ")


@pytest.fixture
def shutter(connect):
    return connect(ThorlabsSc10, "ASRL3::INSTR")


def test_identify_survives_a_spoilt_first_line(shutter, instrument):
    with instrument.expects(
        (b"id?\r", b"id?\rCommand error CMD_NOT_DEFINED\r> "),
        (b"id?\r", b"id?\rTHORLABS SC10 VERSION 1.07\r> "),
    ):
        assert shutter.identify().firmware == "1.07"


def test_set_up_closes_it_before_selecting_manual_mode(shutter, instrument):
    mode = [(b"mode=1\r", b"mode=1\r> "), (b"mode?\r", b"mode?\r1\r> ")]
    with instrument.expects(ENABLED, TOGGLE, *mode, DISABLED, CLOSED):
        shutter.set_up_shutter()


def test_it_toggles_only_when_needed_and_waits_for_the_blade(shutter, instrument):
    with instrument.expects(DISABLED, TOGGLE, CLOSED, OPEN, ENABLED, OPEN):
        shutter.set_open(True)
        shutter.set_open(True)


def test_a_toggle_whose_reply_is_lost_is_not_repeated(shutter, instrument):
    with instrument.expects(ENABLED, b"ens\r", DISABLED, CLOSED):
        shutter.switch_off()


def test_a_stale_prompt_or_reply_is_not_taken_for_the_answer(shutter, instrument):
    with instrument.expects((b"ens?\r", b"> closed?\r1\r> ens?\r0\r> "), CLOSED):
        shutter.switch_off()


def test_a_blade_that_does_not_move_is_reported(shutter, instrument, clock):
    clock.shortest_sleep_s = 60
    with (
        instrument.expects(DISABLED, TOGGLE, CLOSED, CLOSED),
        pytest.raises(InstrumentError, match="interlock"),
    ):
        shutter.set_open(True)
