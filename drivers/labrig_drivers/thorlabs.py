"""What Thorlabs serial controllers share: each command is echoed, answered, and followed by a prompt."""

import re
from typing import ClassVar

from labrig_drivers.driver import Driver
from labrig_drivers.link import LinkSettings
from labrig_drivers.roles import Identity

_REJECTION = re.compile(r"Command error|CMD_", re.IGNORECASE)
_FIRMWARE = re.compile(r"version\s*(\S+)", re.IGNORECASE)


class ThorlabsDriver(Driver):
    model: ClassVar[str]
    factory_baud_rate: ClassVar[int]
    identity_query: ClassVar[str]

    @classmethod
    def link_settings(cls, address: str) -> LinkSettings:
        # The space that may follow the prompt is stripped from the start of the next reply.
        return LinkSettings(
            read_termination=">",
            write_termination="\r",
            timeout_s=2.0,
            baud_rate=cls.factory_baud_rate,
            identity_query=None,
        )

    def identify(self) -> Identity:
        reply = self.link.query_echoed(self.identity_query)
        if _REJECTION.search(reply):
            # Stray bytes from plugging it in spoil the first line that it reads.
            reply = self.link.query_echoed(self.identity_query)
        if self.model not in reply.upper():
            raise self._wrong_instrument(reply, f"Thorlabs {self.model}")
        firmware = _FIRMWARE.search(reply)
        return Identity("Thorlabs", self.model, serial="", firmware=firmware[1] if firmware else "")

    def _command(self, command: str, busy_s: float = 0.0) -> str:
        reply = self.link.query_echoed(command, busy_s=busy_s)
        if _REJECTION.search(reply):
            raise self.link.error(
                f"rejected {command!r} with {reply!r}", f"check the cable, and that it is an {self.model}"
            )
        return reply

    def _query_integer(self, query: str, allowed: range) -> int:
        reply = self._command(query)
        if not reply.isdigit() or int(reply) not in allowed:
            raise self.link.garbled(query, reply, f"a number from {allowed[0]} to {allowed[-1]}")
        return int(reply)
