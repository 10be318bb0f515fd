import pytest
import pyvisa
from pyvisa.constants import BufferOperation, ControlFlow, StatusCode

from .rigs import STEADY, error_code, moved

SCANNER = "Agilent Technologies,34972A,MY40000003,1.16-1.12-02-02"


@pytest.mark.parametrize(
    "address",
    [
        "GPIB0::9::INSTR",
        "ASRL9::INSTR",
        "TCPIP::scanner::INSTR",
        "TCPIP0::scanner::hislip0::INSTR",
        "TCPIP::scanner::5025::SOCKET",
        "USB0::0x0957::0x2007::MY40000003::INSTR",
    ],
)
def test_every_kind_of_resource_carries_a_query(build, address):
    scanner = build(moved(STEADY, "scanner", address=address)).scanner
    scanner.read_termination = scanner.write_termination = "\n"
    assert scanner.query("*IDN?") == SCANNER


def test_an_address_with_no_twin_fails_to_open(steady):
    with pytest.raises(pyvisa.VisaIOError) as raised:
        steady.manager.open_resource("GPIB0::3::INSTR")
    assert raised.value.error_code == StatusCode.error_resource_not_found


def test_an_unknown_bench_is_named():
    with pytest.raises(OSError, match="elsewhere"):
        pyvisa.ResourceManager("elsewhere@labrig")


def test_a_read_of_nothing_costs_the_whole_time_out(steady):
    steady.smu.timeout = 3500
    with pytest.raises(pyvisa.VisaIOError) as raised:
        steady.smu.read()
    assert raised.value.error_code == StatusCode.error_timeout
    assert steady.clock.now() == pytest.approx(3.5)


def test_a_read_waits_only_until_the_reply_is_ready(steady):
    steady.smu.query("*IDN?")
    assert 0 < steady.clock.now() < 0.05


def test_a_bus_marks_the_end_of_a_message_but_a_socket_does_not(steady):
    steady.smu.read_termination = steady.scanner.read_termination = None
    steady.smu.write_raw(b"OUTP?")
    assert steady.smu.read_raw() == b"0\n"
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        steady.scanner.query("*IDN?")


def test_on_a_socket_a_late_reply_answers_the_next_query_despite_clear(steady):
    steady.scanner.timeout = 10
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        steady.scanner.query("CONF:VOLT:DC (@106);:INIT;*OPC?")
    steady.scanner.clear()
    steady.scanner.timeout = 2000
    assert steady.scanner.query("*IDN?") == "1"


def test_reconnecting_a_socket_drops_the_late_reply(steady):
    steady.scanner.write("CONF:VOLT:DC (@106);:READ?")
    steady.scanner.close()
    steady.scanner.open()
    steady.scanner.read_termination = "\n"
    assert steady.scanner.query("*IDN?") == SCANNER


def test_a_device_clear_drops_the_reply_to_come(steady):
    steady.smu.write("OUTP ON;:READ?")
    steady.smu.clear()
    assert steady.smu.query("OUTP?") == "1"
    assert error_code(steady.smu) == 0


def test_on_a_bus_an_unread_reply_is_lost_to_the_next_command(steady):
    steady.smu.write("*IDN?")
    assert error_code(steady.smu) == -410


def test_serial_bytes_arrive_at_the_baud_rate_and_can_be_flushed(steady):
    steady.shutter.flow_control = ControlFlow.none
    steady.shutter.write("ens?")
    steady.clock.sleep(0.009)
    assert 0 < steady.shutter.bytes_in_buffer < 9
    steady.clock.sleep(0.1)
    assert steady.shutter.bytes_in_buffer == 9
    steady.shutter.flush(BufferOperation.discard_read_buffer)
    assert steady.shutter.bytes_in_buffer == 0


def test_the_wrong_baud_rate_gets_no_answer(build):
    smu = build(moved(STEADY, "smu", address="ASRL1::INSTR", baud_rate=57600)).smu
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        smu.query("*IDN?")
    smu.baud_rate = 57600
    assert smu.query("OUTP?") == "0"
