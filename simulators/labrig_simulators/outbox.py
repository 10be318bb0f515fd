"""Replies on their way from an instrument to the host."""

import math
from collections import deque
from dataclasses import dataclass


@dataclass
class _Message:
    data: bytes
    start_s: float
    byte_s: float

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.data) * self.byte_s


class Outbox:
    """Bytes arrive one after another at the speed of the link, whether or not the host is reading."""

    def __init__(self) -> None:
        self._messages: deque[_Message] = deque()

    def __bool__(self) -> bool:
        return bool(self._messages)

    def put(self, data: bytes, ready_s: float, byte_s: float) -> None:
        start_s = max(ready_s, self._messages[-1].end_s) if self._messages else ready_s
        self._messages.append(_Message(data, start_s, byte_s))

    def clear(self) -> None:
        self._messages.clear()

    def arrived(self, time_s: float) -> int:
        """How many unread bytes have reached the host by then."""
        return sum(
            min(max(math.floor((time_s - message.start_s) / message.byte_s + 1e-3), 0), len(message.data))
            for message in self._messages
        )

    def next_piece(self, most: int, terminator: int | None) -> tuple[int, float]:
        """The size and arrival time of the next piece, which stops at a terminator or a message's end."""
        if not self._messages:
            return 0, math.inf
        message = self._messages[0]
        found = -1 if terminator is None else message.data.find(terminator, 0, most)
        size = found + 1 if found >= 0 else min(most, len(message.data))
        return size, message.start_s + size * message.byte_s

    def take(self, size: int) -> tuple[bytes, bool]:
        """Remove up to `size` bytes of the first message; also say whether that finished it."""
        message = self._messages[0]
        piece, message.data = message.data[:size], message.data[size:]
        message.start_s += len(piece) * message.byte_s
        if not message.data:
            self._messages.popleft()
        return piece, not message.data

    def discard_arrived(self, time_s: float) -> None:
        left = self.arrived(time_s)
        while left:
            left -= len(self.take(left)[0])
