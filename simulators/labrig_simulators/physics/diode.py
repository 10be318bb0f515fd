"""The single-diode equation at one temperature. Current is positive while the device delivers power.

The state is the junction voltage in units of the diode's thermal voltage, here called the bias.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass


def bisect(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function crosses zero, or the nearer bound if it does not."""
    for _ in range(36):
        middle = (low + high) / 2
        if rising(middle) > 0:
            high = middle
        else:
            low = middle
    return (low + high) / 2


def _solve_bias(exponential: float, linear: float, total: float) -> float:
    """The x for which exponential * exp(x) + linear * x = total, without overflow."""
    shift = math.log(exponential / linear)
    target = total / linear + shift
    # With u = x + shift this is exp(u) + u = target: convex, so Newton's method cannot fail.
    u = math.log(target) if target > 1 else target
    step = 1.0
    while abs(step) > 1e-6:
        growth = math.exp(u)
        step = (growth + u - target) / (growth + 1)
        u -= step
    return u - shift


@dataclass(frozen=True)
class Diode:
    photocurrent_a: float
    """At 1000 W/m2."""
    saturation_a: float
    thermal_v: float
    """Ideality x cells in series x kT/q."""
    series_ohm: float
    shunt_ohm: float

    def at_voltage(
        self, volts: float, supply_a: float, storage: float = 0.0, lead_ohm: float = 0.0
    ) -> tuple[float, float]:
        """The bias and current with `volts` applied through `lead_ohm`.

        `supply_a` is what feeds the junction: the photocurrent, plus stored charge in a transient.
        `storage` is the carrier lifetime over the time step; zero in a steady state.
        """
        path_ohm = self.series_ohm + lead_ohm
        bias = _solve_bias(
            self.saturation_a * (1 + storage),
            self.thermal_v * (1 / self.shunt_ohm + 1 / path_ohm),
            supply_a + self.saturation_a + volts / path_ohm,
        )
        return bias, (bias * self.thermal_v - volts) / path_ohm

    def at_current(
        self, amps: float, supply_a: float, storage: float = 0.0, lead_ohm: float = 0.0
    ) -> tuple[float, float]:
        """The bias, and the voltage beyond `lead_ohm`, with `amps` drawn."""
        bias = _solve_bias(
            self.saturation_a * (1 + storage),
            self.thermal_v / self.shunt_ohm,
            supply_a + self.saturation_a - amps,
        )
        return bias, bias * self.thermal_v - amps * (self.series_ohm + lead_ohm)

    def key_points(self, irradiance_w_m2: float = 1000.0) -> dict[str, float]:
        """`isc_a`, `voc_v`, `imp_a`, `vmp_v`, `pmax_w` and `ff` of the steady-state curve."""
        photocurrent_a = self.photocurrent_a * irradiance_w_m2 / 1000
        short_bias, isc_a = self.at_voltage(0.0, photocurrent_a)
        open_bias, voc_v = self.at_current(0.0, photocurrent_a)

        def point(bias: float) -> tuple[float, float]:
            junction_v = bias * self.thermal_v
            amps = photocurrent_a - self.saturation_a * math.expm1(bias) - junction_v / self.shunt_ohm
            return junction_v - amps * self.series_ohm, amps

        def power_decline(bias: float) -> float:
            volts, amps = point(bias)
            conductance = self.saturation_a * math.exp(bias) / self.thermal_v + 1 / self.shunt_ohm
            return volts * conductance - amps * (1 + conductance * self.series_ohm)

        vmp_v, imp_a = point(bisect(power_decline, short_bias, open_bias))
        return {
            "isc_a": isc_a,
            "voc_v": voc_v,
            "imp_a": imp_a,
            "vmp_v": vmp_v,
            "pmax_w": vmp_v * imp_a,
            "ff": vmp_v * imp_a / (isc_a * voc_v),
        }
