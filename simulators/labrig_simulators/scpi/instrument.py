"""An instrument that speaks SCPI: its command table, its input queue and its error queue."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

from labrig_simulators.physics.world import World
from labrig_simulators.scpi.errors import ScpiError
from labrig_simulators.scpi.grammar import Command, matches, parse_line
from labrig_simulators.scpi.parameters import Kind, Setting, T, Whole, only
from labrig_simulators.spec import InstrumentSpec
from labrig_simulators.twin import Twin

Reply = str | bytes | None


@dataclass(frozen=True)
class WhenIdle:
    """A handler's way to hold up the input queue until the running operation has ended."""

    reply: Callable[[], Reply]


Handler = Callable[[list[str]], Reply | WhenIdle]


@dataclass
class _Line:
    commands: deque[Command]
    replies: list[bytes] = field(default_factory=list)
    held: WhenIdle | None = None


class ScpiTwin(Twin):
    """A subclass fills the table in `define`. A pattern that ends in `?` is a query."""

    identity: str
    number_format = "+.8E"
    error_format = '{code:+d},"{text}"'
    error_queue_size = 20
    reply_end = b"\n"
    has_status_system = True
    runs_while_busy: ClassVar[tuple[str, ...] | None] = None
    """If given, these commands jump the queue during an operation, and all others wait for its end."""

    def __init__(self, spec: InstrumentSpec, world: World) -> None:
        super().__init__(spec, world)
        self._table: list[tuple[str, Handler]] = []
        self._resolved: dict[tuple[tuple[str, ...], bool], Handler] = {}
        self._settings: list[Setting[Any]] = []
        self._lines: deque[_Line] = deque()
        self._errors: deque[ScpiError] = deque()
        self._event_status = 0
        self._reports_completion = False
        self._working = False
        self.define()
        self.action("*IDN?", lambda: self.identity)
        if self.has_status_system:
            self._define_common_commands()
        self.reset()

    def define(self) -> None:
        raise NotImplementedError

    @property
    def busy(self) -> bool:
        """Whether an operation that `*OPC?` would wait for is under way. Call `resume` when it ends."""
        return False

    def abort(self) -> None:
        """End the running operation, if there is one."""

    def reset(self) -> None:
        self.abort()
        for setting in self._settings:
            setting.reset()

    def command(self, pattern: str, handler: Handler) -> None:
        self._table.append((pattern, handler))

    def action(self, pattern: str, act: Callable[[], Reply | WhenIdle] = lambda: None) -> None:
        """A command or query without arguments."""

        def handler(arguments: list[str]) -> Reply | WhenIdle:
            if arguments:
                raise ScpiError(-108)
            return act()

        self.command(pattern, handler)

    def setting(
        self,
        pattern: str,
        kind: Kind[T],
        default: T,
        before: Callable[[T], None] | None = None,
        after: Callable[[], None] | None = None,
        survives_reset: bool = False,
    ) -> Setting[T]:
        """A value and its read-back query. `before` sees the new value first, and may refuse it."""
        setting = Setting(kind, default)
        if not survives_reset:
            self._settings.append(setting)
        self.expose(pattern, setting, before, after)
        return setting

    def expose(
        self,
        pattern: str,
        setting: Setting[T],
        before: Callable[[T], None] | None = None,
        after: Callable[[], None] | None = None,
    ) -> None:
        """Another header for an existing setting."""

        def write(arguments: list[str]) -> None:
            value = setting.parse(only(arguments))
            if before:
                before(value)
            setting.value = value
            if after:
                after()

        def read(arguments: list[str]) -> str:
            value = setting.parse(only(arguments)) if arguments else setting.value
            return setting.kind.show(value, self.number_format)

        self.command(pattern, write)
        self.command(pattern + "?", read)

    def show(self, *values: float) -> str:
        return ",".join([format(value, self.number_format) for value in values])

    def report(self, error: ScpiError) -> None:
        self._event_status |= {1: 32, 2: 16, 4: 4}.get(-error.code // 100, 8)
        if len(self._errors) < self.error_queue_size:
            self._errors.append(error)
        else:
            self._errors[-1] = ScpiError(-350)

    def status_byte(self) -> int:
        return (
            4 * bool(self._errors) + 16 * bool(self.outbox) + 32 * bool(self._event_status & self._ese.value)
        )

    def on_line(self, line: str) -> None:
        commands = deque(parse_line(line))
        if commands and self.marks_end and self.outbox:
            self.outbox.clear()
            self.report(ScpiError(-410))
        queued = _Line(commands)
        while self.busy and commands and self._jumps_queue(commands[0]):
            self._step(queued)
        self._lines.append(queued)
        self.resume()

    def resume(self) -> None:
        """Work through the input queue as far as it can go."""
        if self._working:
            return
        self._working = True
        try:
            while self._lines and self._finish(self._lines[0]):
                replies = self._lines.popleft().replies
                if replies:
                    self.send(b";".join(replies) + self.reply_end)
        finally:
            self._working = False

    def clear(self) -> None:
        super().clear()
        self._lines.clear()
        self.abort()

    def _finish(self, line: _Line) -> bool:
        while line.held or line.commands:
            if self.busy and (line.held or self._must_wait(line.commands[0])):
                return False
            self._step(line)
        return True

    def _jumps_queue(self, command: Command) -> bool:
        return any(matches(pattern, command.path) for pattern in self.runs_while_busy or ())

    def _must_wait(self, command: Command) -> bool:
        return self.runs_while_busy is not None and not self._jumps_queue(command)

    def _step(self, line: _Line) -> None:
        held, line.held = line.held, None
        try:
            reply = held.reply() if held else self._run(line.commands.popleft())
        except ScpiError as error:
            self.report(error)
            line.commands.clear()
            return
        if isinstance(reply, WhenIdle):
            line.held = reply
        elif reply is not None:
            line.replies.append(reply.encode("latin-1") if isinstance(reply, str) else reply)

    def _run(self, command: Command) -> Reply | WhenIdle:
        key = (command.path, command.is_query)
        if key not in self._resolved:
            for pattern, handler in self._table:
                if pattern.endswith("?") == command.is_query and matches(pattern, command.path):
                    self._resolved[key] = handler
                    break
            else:
                raise ScpiError(-113)
        return self._resolved[key](command.arguments)

    def _define_common_commands(self) -> None:
        self._ese = self.setting("*ESE", Whole(0, 255), 0, survives_reset=True)
        self.setting("*SRE", Whole(0, 255), 0, survives_reset=True)
        self.action("*RST", self.reset)
        self.action("*CLS", self._clear_status)
        self.action("*OPC", lambda: setattr(self, "_reports_completion", True))
        self.action("*OPC?", lambda: WhenIdle(lambda: "1"))
        self.action("*WAI", lambda: WhenIdle(lambda: None))
        self.action("*ESR?", self._read_event_status)
        self.action("*STB?", lambda: str(self.status_byte()))
        self.action("*TST?", lambda: "0")
        self.action(":STATus:PRESet")
        self.action(":SYSTem:ERRor[:NEXT]?", self.next_error)
        self.action(":SYSTem:ERRor:COUNt?", lambda: str(len(self._errors)))
        self.action(":SYSTem:VERSion?", lambda: "1996.0")

    def next_error(self) -> str:
        error = self._errors.popleft() if self._errors else ScpiError(0, "No error")
        return self.error_format.format(code=error.code, text=error.text)

    def clear_errors(self) -> None:
        self._errors.clear()

    def _clear_status(self) -> None:
        self.clear_errors()
        self._event_status = 0
        self._reports_completion = False

    def _read_event_status(self) -> str:
        status, self._event_status = self._event_status, 0
        if self._reports_completion and not self.busy:
            self._reports_completion = False
            status |= 1
        return str(status)
