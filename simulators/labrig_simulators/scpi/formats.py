"""Reply formats and unit conventions that several makers share."""

OVERLOAD = 9.9e37
NO_VALUE = 9.91e37


def definite_block(payload: bytes) -> bytes:
    size = str(len(payload))
    return f"#{len(size)}{size}".encode() + payload


def from_celsius(temperature_c: float, unit: str) -> float:
    """`unit` begins with C, F or K."""
    return {"C": temperature_c, "F": temperature_c * 1.8 + 32, "K": temperature_c + 273.15}[unit[0]]


def to_celsius(temperature: float, unit: str) -> float:
    return {"C": temperature, "F": (temperature - 32) / 1.8, "K": temperature - 273.15}[unit[0]]
