"""The VISA calls that pyvisa's resources make, answered from a bench."""

import itertools
from typing import Any

from pyvisa import constants, errors, rname
from pyvisa.constants import BufferOperation, ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.typing import VISAEventContext, VISARMSession, VISASession

from labrig_simulators import registry
from labrig_simulators.scpi.instrument import ScpiTwin
from pyvisa_labrig.session import Session

AnySession = VISASession | VISARMSession | VISAEventContext

_MANAGER = VISARMSession(1)
_DISCARDS_INPUT = (
    BufferOperation.discard_read_buffer
    | BufferOperation.discard_read_buffer_no_io
    | BufferOperation.discard_receive_buffer
    | BufferOperation.discard_receive_buffer2
)


class BenchLibrary(VisaLibraryBase):
    """Its library path is the name of a bench."""

    def _init(self) -> None:
        self._bench = str(self.library_path)
        if not registry.is_open(self._bench):
            raise OSError(f"no simulated bench {self._bench!r} is open; use a Bench's visa_library")
        self._sessions: dict[int, Session] = {}
        self._handles = itertools.count(_MANAGER + 1)

    def open_default_resource_manager(self) -> tuple[VISARMSession, StatusCode]:
        return _MANAGER, self._succeed(_MANAGER)

    def list_resources(self, session: VISARMSession, query: str = "?*::INSTR") -> tuple[str, ...]:
        """From the bench's description; nothing is probed."""
        return rname.filter(registry.addresses(self._bench), query)

    def open(
        self,
        session: VISARMSession,
        resource_name: str,
        access_mode: constants.AccessModes = constants.AccessModes.no_lock,
        open_timeout: int | None = constants.VI_TMO_IMMEDIATE,
    ) -> tuple[VISASession, StatusCode]:
        try:
            twin = registry.find(self._bench, resource_name)
        except ValueError:
            raise errors.VisaIOError(StatusCode.error_invalid_resource_name) from None
        if twin is None:
            raise errors.VisaIOError(StatusCode.error_resource_not_found)
        handle = VISASession(next(self._handles))
        self._sessions[handle] = Session(twin, resource_name)
        return handle, self._succeed(handle)

    def close(self, session: AnySession) -> StatusCode:
        if closing := self._sessions.pop(session, None):
            closing.close()
        return StatusCode.success

    def write(self, session: VISASession, data: bytes) -> tuple[int, StatusCode]:
        self._connected(session).write(bytes(data))
        return len(data), self._succeed(session)

    def read(self, session: VISASession, count: int) -> tuple[bytes, StatusCode]:
        data, status = self._connected(session).read(count)
        return data, self.handle_return_value(session, status)

    def clear(self, session: VISASession) -> StatusCode:
        self._connected(session).clear()
        return self._succeed(session)

    def flush(self, session: VISASession, mask: BufferOperation) -> StatusCode:
        if mask & _DISCARDS_INPUT:
            self._connected(session).discard_input()
        return self._succeed(session)

    def read_stb(self, session: VISASession) -> tuple[int, StatusCode]:
        twin = self._on_a_bus(session)
        twin.clock.sleep(twin.reply_delay_s)
        return twin.status_byte(), self._succeed(session)

    def assert_trigger(self, session: VISASession, protocol: constants.TriggerProtocol) -> StatusCode:
        self._on_a_bus(session).on_line("*TRG")
        return self._succeed(session)

    def get_attribute(
        self, session: AnySession, attribute: ResourceAttribute | constants.EventAttribute
    ) -> tuple[Any, StatusCode]:
        opened = self._session(session)
        if attribute == ResourceAttribute.asrl_avalaible_number and opened.twin.is_serial:
            return opened.bytes_waiting(), self._succeed(session)
        if attribute not in opened.attributes:
            raise errors.VisaIOError(StatusCode.error_nonsupported_attribute)
        return opened.attributes[attribute], self._succeed(session)

    def set_attribute(
        self, session: VISASession, attribute: ResourceAttribute, attribute_state: Any
    ) -> StatusCode:
        attributes = self._session(session).attributes
        if attribute not in attributes:
            raise errors.VisaIOError(StatusCode.error_nonsupported_attribute)
        attributes[attribute] = attribute_state
        return self._succeed(session)

    # pyvisa switches events off whenever it closes a resource.
    def disable_event(
        self, session: VISASession, event_type: constants.EventType, mechanism: constants.EventMechanism
    ) -> StatusCode:
        return StatusCode.success

    def discard_events(
        self, session: VISASession, event_type: constants.EventType, mechanism: constants.EventMechanism
    ) -> StatusCode:
        return StatusCode.success

    def _succeed(self, session: AnySession) -> StatusCode:
        return self.handle_return_value(session, StatusCode.success)

    def _session(self, session: AnySession) -> Session:
        if session not in self._sessions:
            raise errors.VisaIOError(StatusCode.error_invalid_object)
        return self._sessions[session]

    def _connected(self, session: VISASession) -> Session:
        if not registry.is_open(self._bench):
            raise errors.VisaIOError(StatusCode.error_connection_lost)
        return self._session(session)

    def _on_a_bus(self, session: VISASession) -> ScpiTwin:
        twin = self._connected(session).twin
        if not (twin.marks_end and isinstance(twin, ScpiTwin) and twin.has_status_system):
            raise errors.VisaIOError(StatusCode.error_nonsupported_operation)
        return twin
