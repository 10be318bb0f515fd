"""The translations of IEC 60891, point by point. Index 1 is measured, index 2 the target."""

from dataclasses import dataclass

import numpy as np

from labrig.correction.conditions import KELVIN, STC_C, STC_W_M2, Conditions
from labrig.curves.batch import Curves
from labrig.curves.ragged import Floats

Points = tuple[Floats, Floats]
"""Voltages and currents."""


@dataclass(frozen=True)
class Terms:
    """What the equations need to know, one value a curve. Absolute coefficients belong to the target."""

    isc_a: Floats
    voc_v: Floats
    voc_stc_v: Floats
    alpha_a_per_k: Floats
    beta_v_per_k: Floats
    alpha_per_k: Floats
    beta_per_k: Floats
    rs_ohm: Floats
    kappa_ohm_per_k: Floats
    a: Floats
    b1: Floats
    b2: Floats
    gap_v: Floats
    """Cells in series times epsilon."""


def procedure_1(curves: Curves, terms: Terms, target: Conditions) -> Points:
    """Equations (3) and (2); under constant light (3) is (1).

    I2 = I1 + Isc * (G2 - G1')/Gsc + alpha * (T2 - T1)
    V2 = V1 - Rs * (I2 - I1) - kappa * I2 * (T2 - T1) + beta * (T2 - T1)
    """
    each = curves.layout.spread
    warming = target.temperature_c - curves.temperature_c
    shift = _photocurrent_shift(curves, terms, target) + each(terms.alpha_a_per_k * warming)
    current = curves.current_a + shift
    drop = each(terms.rs_ohm) * shift + each(terms.kappa_ohm_per_k * warming) * current
    return curves.voltage_v - drop + each(terms.beta_v_per_k * warming), current


def procedure_2_2009(curves: Curves, terms: Terms, target: Conditions) -> Points:
    """Equations (4) and (5), for constant light.

    I2 = I1 * (1 + alpha_rel * (T2 - T1)) * G2/G1
    V2 = V1 + Voc1 * (beta_rel * (T2 - T1) + a * ln(G2/G1)) - Rs' * (I2 - I1) - kappa' * I2 * (T2 - T1)
    """
    each = curves.layout.spread
    warming = target.temperature_c - curves.temperature_c
    ratio = target.irradiance_w_m2 / curves.mean_irradiance_w_m2
    current = curves.current_a * each((1 + terms.alpha_per_k * warming) * ratio)
    drop = each(terms.rs_ohm) * (current - curves.current_a) + each(terms.kappa_ohm_per_k * warming) * current
    return curves.voltage_v + each(voc_rise_2009(terms, warming, ratio)) - drop, current


def procedure_2(curves: Curves, terms: Terms, target: Conditions) -> Points:
    """The 2021 form, for constant light. `voc_share` gives the law of Voc.

    I2 = I1 * G2/G1 * (1 + alpha_rel * (T2 - 25))/(1 + alpha_rel * (T1 - 25))
    V2 = V1 - (Rs' + kappa' * (T1 - 25)) * (I2 - I1) - kappa' * I2 * (T2 - T1) + Voc(G2, T2) - Voc(G1, T1)
    """
    each = curves.layout.spread
    above_stc = curves.temperature_c - STC_C
    warming = target.temperature_c - curves.temperature_c
    ratio = target.irradiance_w_m2 / curves.mean_irradiance_w_m2
    gain = ratio * (1 + terms.alpha_per_k * (above_stc + warming)) / (1 + terms.alpha_per_k * above_stc)
    current = curves.current_a * each(gain)
    drop = each(terms.rs_ohm + terms.kappa_ohm_per_k * above_stc) * (current - curves.current_a)
    drop += each(terms.kappa_ohm_per_k * warming) * current
    return curves.voltage_v + each(voc_rise(curves, terms, target)) - drop, current


def procedure_4(curves: Curves, terms: Terms, target: Conditions) -> Points:
    """The 2021 edition's procedure for crystalline silicon; T1 is in kelvin in the last line.

    I' = I1 + Isc * (G2 - G1')/Gsc      V' = V1 - Rs * (I' - I1)
    I2 = I' + alpha * (T2 - T1)         V2 = V' + (T2 - T1)/T1 * (V' - Ns * epsilon)
    """
    each = curves.layout.spread
    warming = target.temperature_c - curves.temperature_c
    shift = _photocurrent_shift(curves, terms, target)
    voltage = curves.voltage_v - each(terms.rs_ohm) * shift
    voltage += each(warming / (curves.temperature_c + KELVIN)) * (voltage - each(terms.gap_v))
    return voltage, curves.current_a + shift + each(terms.alpha_a_per_k * warming)


def irradiance_factor(irradiance_w_m2: Floats | float, b1: Floats | float, b2: Floats | float) -> Floats:
    """f(G) = Voc,STC / Voc(G, 25 degC) = 1 + B1 * ln(1000/G) + B2 * ln(1000/G)^2."""
    x = np.log(STC_W_M2 / np.asarray(irradiance_w_m2))
    return np.asarray(1 + b1 * x + b2 * x * x)


def voc_share(f: Floats, beta_per_k: Floats | float, temperature_c: Floats | float) -> Floats:
    """Voc(G, T) / Voc,STC = 1/f(G) + beta_rel * f(G) * (T - 25)."""
    return 1 / f + beta_per_k * f * (temperature_c - STC_C)


def voc_rise(curves: Curves, terms: Terms, target: Conditions) -> Floats:
    """Voc(G2, T2) - Voc(G1, T1) of each curve by the 2021 law, in V."""
    f1 = irradiance_factor(curves.mean_irradiance_w_m2, terms.b1, terms.b2)
    f2 = irradiance_factor(target.irradiance_w_m2, terms.b1, terms.b2)
    before = voc_share(f1, terms.beta_per_k, curves.temperature_c)
    return terms.voc_stc_v * (voc_share(f2, terms.beta_per_k, target.temperature_c) - before)


def voc_rise_2009(terms: Terms, warming_k: Floats, irradiance_ratio: Floats) -> Floats:
    """The same by the 2009 law: Voc1 * (beta_rel * (T2 - T1) + a * ln(G2/G1))."""
    return terms.voc_v * (terms.beta_per_k * warming_k + terms.a * np.log(irradiance_ratio))


def _photocurrent_shift(curves: Curves, terms: Terms, target: Conditions) -> Floats:
    per_w_m2 = curves.layout.spread(terms.isc_a / curves.mean_irradiance_w_m2)
    return per_w_m2 * (target.irradiance_w_m2 - curves.irradiance_w_m2)
