import math
import os
import socket
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest

from labrig_drivers.errors import InstrumentError
from labrig_drivers.keysight_33500b import Keysight33500B
from labrig_drivers.link import Link, LinkSettings, open_manager
from labrig_drivers.thorlabs_sc10 import ThorlabsSc10

QUICK = LinkSettings(timeout_s=0.4)
QUICK_SERIAL = replace(QUICK, read_termination="\r", write_termination="\r", baud_rate=57600)
IDENTITY = b"KEITHLEY INSTRUMENTS INC.,MODEL 2400,1000001,C30   Mar 17 2006 09:29:29/A02  /K/J"
HANG_UP = object()


@pytest.fixture
def link_to(clock):
    """Opens real pyvisa-py links, and closes them after the test."""
    links = []

    def link_to(address, settings=QUICK):
        links.append(Link(open_manager("@py"), "smu", address, settings, clock))
        return links[-1]

    yield link_to
    for link in links:
        link.close()


@contextmanager
def loopback(*connections):
    """Serves one {line: reply} table per connection; yields the address and the lines received."""
    received = []

    def serve():
        for replies in connections:
            with suppress(OSError), listener.accept()[0] as peer, peer.makefile("rb") as lines:
                for line in lines:
                    received.append(line)
                    reply = replies.get(line, b"")
                    if reply is HANG_UP:
                        break
                    peer.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET", received


@pytest.fixture
def terminal():
    """Serves a {line: reply} table on a pseudo-terminal; returns the address and the lines received."""
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    controller, port = os.openpty()
    received = []

    def serve(replies):
        line = b""
        with suppress(OSError):
            while byte := os.read(controller, 1):
                line += byte
                if byte in b"\r\x03":
                    received.append(line)
                    os.write(controller, replies.get(line, b""))
                    line = b""
        os.close(controller)

    def terminal(replies):
        threading.Thread(target=serve, args=(replies,), daemon=True).start()
        return f"ASRL{os.ttyname(port)}::INSTR", received

    yield terminal
    os.close(port)


@pytest.fixture
def link(instrument, clock):
    return Link(instrument, "smu", "GPIB0::24::INSTR", LinkSettings(), clock)


def test_importing_a_driver_does_not_import_pyvisa():
    code = "import sys, labrig_drivers.keithley_2400; sys.exit('pyvisa' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_missing_visa_library_is_named():
    with pytest.raises(InstrumentError, match=r"'@absent' could not be loaded.*@py"):
        open_manager("@absent")


def test_a_malformed_address_is_named(link_to):
    with pytest.raises(InstrumentError, match="smu at nonsense could not be opened"):
        link_to("nonsense")


def test_a_socket_has_nagle_turned_off(link_to):
    with loopback({}) as (address, _):
        resource = link_to(address)._resource
        connection = resource.visalib.sessions[resource.session].interface
        assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_refused_port_is_an_instrument_error(link_to):
    with socket.socket() as bound_but_deaf:
        bound_but_deaf.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{bound_but_deaf.getsockname()[1]}::SOCKET"
        with pytest.raises(InstrumentError, match=f"smu at {address} "):
            link_to(address).query("*IDN?")


def test_a_late_reply_on_a_socket_never_answers_the_next_query(link_to):
    late = {b"*IDN?\n": b"1\n" + IDENTITY + b"\n"}
    with loopback(late, {b"*IDN?\n": IDENTITY + b"\n"}) as (address, received):
        link = link_to(address)
        with pytest.raises(InstrumentError, match=r"did not answer '\*OPC\?' within 0.4 s"):
            link.query("*OPC?")
        assert link.query("*IDN?") == IDENTITY.decode()
        assert received == [b"*OPC?\n", b"*IDN?\n"]


def test_switching_off_gets_through_a_connection_that_has_dropped(link_to, clock):
    with loopback({b"OUTP OFF\n": HANG_UP}, {b"OUTP?\n": b"0\n"}) as (address, received):
        Keysight33500B(link_to(address), clock).switch_off()
        assert received[-2:] == [b"OUTP OFF\n", b"OUTP?\n"]


@pytest.mark.parametrize("header", [b"#0", b"#216"])
def test_a_block_that_holds_line_feeds_is_read_whole(link_to, header):
    data = b"\n\n\n\n\r\n\0\n" + struct.pack(">d", 3.25)
    with loopback({b"FETC?\n": header + data + b"\n", b"*OPC?\n": b"1\n"}) as (address, _):
        link = link_to(address)
        assert link.query_block("FETC?", 16) == data
        assert link.query("*OPC?") == "1"


def test_a_serial_time_out_names_baud_rate_and_terminator(terminal, link_to):
    address, _ = terminal({})
    with pytest.raises(InstrumentError, match=r"57600 baud with the reply terminator '\\r'"):
        link_to(address, QUICK_SERIAL).query("*IDN?")


def test_a_serial_link_aborts_writes_at_once_and_skips_a_late_reply_before_asking(terminal, link_to):
    address, received = terminal(
        {
            b"\x03": b"DCL\r",
            b"READ?\r": b"1.23",
            b"OUTP OFF\r": b"45\r",  # the tail of the reading, after the drain has given up on it
            b"*IDN?\r": IDENTITY + b"\r",
            b"OUTP?\r": b"0\r",
        }
    )
    link = link_to(address, replace(QUICK_SERIAL, abort_byte=b"\x03"))
    with pytest.raises(InstrumentError):
        link.query("READ?")
    link.write("OUTP OFF")
    assert link.query("OUTP?") == "0"
    assert received == [b"\x03", b"READ?\r", b"\x03", b"OUTP OFF\r", b"*IDN?\r", b"OUTP?\r"]


def test_a_prompt_with_no_terminator_ends_a_serial_reply(terminal, link_to):
    address, _ = terminal({b"ens?\r": b"ens?\r0\r> ", b"mode=1\r": b"mode=1\r> "})
    link = link_to(address, ThorlabsSc10.link_settings(address))
    assert [link.query_echoed(command) for command in ("ens?", "mode=1", "ens?")] == ["0", "", "0"]


def test_ctrl_c_passes_through_and_the_device_is_cleared_before_the_next_use(link, instrument):
    with instrument.expects((b"READ?\n", KeyboardInterrupt())), pytest.raises(KeyboardInterrupt):
        link.query("READ?")
    with instrument.expects(b"<device clear>", b"ABOR\n", b"OUTP OFF\n"):
        link.write("ABOR")
        link.write("OUTP OFF")


@pytest.mark.parametrize(
    "reply", [b"\n", b"1.0,x\n", b"1.0\n", b"1,2,3\n", b"1,nan\n", b"1,\xff\n", b"1,1_0\n"]
)
def test_a_garbled_reply_is_refused_and_the_link_recovers(link, instrument, reply):
    with instrument.expects((b"READ?\n", reply), b"<device clear>", (b"READ?\n", b"1,2\n")):
        with pytest.raises(InstrumentError, match=r"smu at GPIB0::24::INSTR answered 'READ\?' with"):
            link.query_numbers("READ?", 2)
        assert link.query_numbers("READ?", 2) == [1, 2]


def test_sentinels_of_either_sign_become_nan(link, instrument):
    reply = b"-2.000000E+00,-1.470096E-08,+9.910000E+37,+6.860023E+03,+2.151000E+04,-9.9E37\n"
    with instrument.expects((b"READ?\n", reply)):
        assert link.query_numbers("READ?", 6) == pytest.approx(
            [-2, -1.470096e-8, math.nan, 6860.023, 21510, math.nan], nan_ok=True
        )


@pytest.mark.parametrize("reply", [b"+1.0E+00\n", b"#14abcd\n", b"#1xabcdefgh\n", b"#0abcdefghij\n"])
def test_a_block_of_another_shape_is_refused(link, instrument, reply):
    with instrument.expects((b"FETC?\n", reply)), pytest.raises(InstrumentError, match="block"):
        link.query_block("FETC?", 8)


def test_the_time_limit_covers_the_work_and_the_serial_transfer(instrument, clock):
    link = Link(instrument, "smu", "ASRL3::INSTR", LinkSettings(), clock)
    with instrument.expects((b"READ?\n", b"1\n"), (b"OUTP?\n", b"1\n")):
        link.query("READ?", busy_s=30, reply_bytes=175_000)
        link.query("OUTP?")
    assert instrument.time_limit_ms[b"READ?\n"] > 1000 * (30 + 175_000 / 960)
    assert instrument.time_limit_ms[b"OUTP?\n"] == 5000


def test_a_closed_link_stays_closed(link):
    link.close()
    link.close()
    with pytest.raises(InstrumentError, match="is closed"):
        link.write("OUTP ON")
