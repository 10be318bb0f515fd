"""Refusals, as they appear in an error queue."""

_STANDARD_TEXTS = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -226: "Lists not same length",
    -230: "Data corrupt or stale",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
    -410: "Query INTERRUPTED",
}


class ScpiError(Exception):
    """Raised by a command's handler. The host sees nothing of it until it reads the queue."""

    def __init__(self, code: int, text: str | None = None) -> None:
        self.code = code
        self.text = text or _STANDARD_TEXTS[code]
        super().__init__(code, self.text)
