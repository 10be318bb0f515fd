"""Series resistance and diode slope from a single curve."""

from dataclasses import dataclass

import numpy as np

from labrig.curves.batch import Curves
from labrig.curves.key_points import relative_light, short_circuit
from labrig.curves.ragged import Floats


@dataclass(frozen=True)
class Diode:
    """V = offset + slope * ln(Id/Isc) - Rs * I, with the diode's current Id = Isc - I - V * conductance."""

    isc_a: Floats
    conductance_s: Floats
    offset_v: Floats
    slope_v: Floats
    """Cells * ideality * kT/q."""
    rs_ohm: Floats
    rs_se_ohm: Floats

    def voltage_at(self, current_a: Floats) -> Floats:
        """Also for currents that the sweep did not reach."""
        leak = self.conductance_s / self.isc_a
        without_diode = self.offset_v - self.rs_ohm * current_a
        left = 1 - current_a / self.isc_a
        level = np.log(left)
        for _ in range(12):  # Newton from above, on a convex function of ln(Id/Isc)
            excess = np.exp(level) + leak * (without_diode + self.slope_v * level) - left
            level = level - excess / (np.exp(level) + leak * self.slope_v)
        return np.asarray(without_diode + self.slope_v * level)

    def point_at(self, diode_a: Floats) -> tuple[Floats, Floats]:
        """Voltage and current where the diode takes that current; curves run along the last axis."""
        junction = self.offset_v + self.slope_v * np.log(diode_a / self.isc_a)
        current = (self.isc_a - diode_a - junction * self.conductance_s) / (
            1 - self.rs_ohm * self.conductance_s
        )
        return junction - self.rs_ohm * current, current


def fit_diode(curves: Curves, isc_a: Floats, width_v: Floats, rs_ohm: Floats | None = None) -> Diode:
    """Regress the points between the knee and Voc, for Rs too unless it is given.

    Taking the shunt's current out of Id keeps Rs from reading low. Light may vary from point to point.
    """
    layout = curves.layout
    conductance = np.nan_to_num(1 / short_circuit(curves, width_v, reach=0.45).resistance_ohm)
    conductance = np.clip(conductance, 0, 0.97 * isc_a / width_v)
    y = curves.current_a / layout.spread(isc_a)
    diode = relative_light(curves) - y - curves.voltage_v * layout.spread(conductance / isc_a)
    # With Rs known, the top of the curve alone gives the slope that continues it best.
    lowest = 0.08 if rs_ohm is None else layout.spread(np.minimum(0.25 * layout.max(diode), 0.25))
    used = (diode > lowest) & (curves.voltage_v > layout.spread(0.5 * width_v))
    inside, diode, y, voltage = layout.subset(used), diode[used], y[used], curves.voltage_v[used]
    weight = (diode / (diode + 0.4)) ** 2  # current noise counts for more near the knee
    basis = [np.ones(len(y)), np.log(diode)]

    if rs_ohm is not None:
        junction = voltage + y * inside.spread(rs_ohm * isc_a)
        offset, slope = inside.fit(basis, junction, weight).coefficients.T
        slope = np.where((inside.counts >= 2) & (slope > 0), slope, np.nan)
        return Diode(isc_a, conductance, offset, slope, rs_ohm, np.zeros(len(curves)))

    fits = inside.fit([*basis, -y], voltage, weight)
    offset, slope, drop = fits.coefficients.T
    residual = voltage - inside.spread(offset) - inside.spread(slope) * basis[1] + inside.spread(drop) * y
    variance = inside.sum(weight * residual**2) / np.maximum(inside.counts - 3, 1)
    drop_se = np.sqrt(variance * np.linalg.inv(fits.normal_matrices)[:, 2, 2])
    sound = (inside.counts >= 4) & (slope > 0) & (drop > -3 * drop_se - 0.002 * width_v)
    sound &= (inside.max(diode) > 0.4) & (drop_se < 0.03 * width_v)
    rs = np.where(sound, np.maximum(drop, 0) / isc_a, np.nan)
    return Diode(isc_a, conductance, offset, np.where(sound, slope, np.nan), rs, drop_se / isc_a)
