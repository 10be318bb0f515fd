"""What the Keithley instruments of the 2400's generation share."""

from labrig_drivers.link import LinkSettings, is_serial
from labrig_drivers.scpi import ScpiDriver


class KeithleyDriver(ScpiDriver):
    """GPIB or RS-232."""

    @classmethod
    def link_settings(cls, address: str) -> LinkSettings:
        if is_serial(address):
            return LinkSettings(read_termination="\r", write_termination="\r", abort_byte=b"\x03")
        return LinkSettings()
