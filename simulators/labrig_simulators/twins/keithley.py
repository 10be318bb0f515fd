"""What Keithley's instruments of the 2400's generation have in common."""

import re

from labrig_simulators.physics.world import MAINS_HZ
from labrig_simulators.scpi.instrument import ScpiTwin
from labrig_simulators.scpi.parameters import Choice, Switch, Whole

_CONTROL_C = b"\x03"


class KeithleyTwin(ScpiTwin):
    baud_rates = (9600, 300, 600, 1200, 2400, 4800, 19200, 38400, 57600)
    number_format = "+.6E"
    error_format = '{code:d},"{text}"'
    error_queue_size = 10
    reply_delay_s = 3e-3

    def define(self) -> None:
        if self.is_serial:
            self.command_ends = re.compile(rb"\r")
            self.reply_end = b"\r"
            for mode in ("REMote", "LOCal", "RWLock"):
                self.action(f":SYSTem:{mode}")
        self.action(":SYSTem:PRESet", self.reset)
        self.action(":SYSTem:CLEar", self.clear_errors)
        self.action(":STATus:QUEue:CLEar", self.clear_errors)
        self.action(":STATus:QUEue[:NEXT]?", self.next_error)
        for register in ("MEASurement", "OPERation", "QUEStionable"):
            self.setting(f":STATus:{register}:ENABle", Whole(0, 65535), 0, survives_reset=True)
        self.setting(":SYSTem:LFRequency", Choice("50", "60"), str(MAINS_HZ), survives_reset=True)
        self.setting(":DISPlay:ENABle", Switch(), True, survives_reset=True)
        self.four_wire = self.setting(":SYSTem:RSENse", Switch(), False)

    def write(self, data: bytes, end: bool = False) -> None:
        if self.is_serial and _CONTROL_C in data:
            before, _, data = data.rpartition(_CONTROL_C)
            self.write(before)
            self.received.append(_CONTROL_C.decode())
            self.clear()
            self.send(b"DCL" + self.reply_end)
        super().write(data, end)
