"""Curves with a known truth, from pvlib's single-diode model and the CEC module list."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from pvlib import pvsystem

from labrig.curves.batch import Curves

IRRADIANCE_SERIES = [(g, 25) for g in (200, 400, 600, 800, 1000, 1100)]
TEMPERATURE_SERIES = [(1000, t) for t in range(20, 66, 5)]
IEC_61853_MATRIX = [
    *[(g, 15) for g in (100, 200, 400, 600, 800, 1000)],
    *[(g, 25) for g in (100, 200, 400, 600, 800, 1000, 1100)],
    *[(g, 50) for g in (400, 600, 800, 1000, 1100)],
    *[(g, 75) for g in (600, 800, 1000, 1100)],
]


@dataclass(frozen=True)
class Model:
    """De Soto's parameters at STC."""

    alpha: float
    a: float
    photocurrent: float
    saturation: float
    shunt: float
    rs: float
    cells: int
    fixed_shunt: bool = False

    def scaled(self, series, parallel=1):
        ratio = series / parallel
        return Model(
            self.alpha * parallel,
            self.a * series,
            self.photocurrent * parallel,
            self.saturation * parallel,
            self.shunt * ratio,
            self.rs * ratio,
            round(self.cells * series),
            self.fixed_shunt,
        )

    def at(self, irradiance, temperature):
        photocurrent, saturation, rs, shunt, a = pvsystem.calcparams_desoto(
            np.maximum(irradiance, 1e-9),
            temperature,
            self.alpha,
            self.a,
            self.photocurrent,
            self.saturation,
            self.shunt,
            self.rs,
        )
        return photocurrent, saturation, rs, self.shunt if self.fixed_shunt else shunt, a

    def truth(self, irradiance=1000, temperature=25):
        return _truth(self, irradiance, temperature)

    def current(self, voltage, irradiance=1000, temperature=25):
        return np.asarray(pvsystem.i_from_v(voltage, *self.at(irradiance, temperature)))

    def sweep(self, irradiance=1000, temperature=25, points=200, start=-0.01, end=1.02, rng=None, noise=2e-4):
        """Voltages and currents from start * Voc to end * Voc. Voltage noise is half of `noise`."""
        truth = self.truth(irradiance, temperature)
        voltage = np.linspace(start, end, points) * truth["voc_v"]
        current = self.current(voltage, irradiance, temperature)
        if rng is not None:
            voltage = voltage + rng.normal(0, noise / 2 * truth["voc_v"], points)
            current = current + rng.normal(0, noise * truth["isc_a"], points)
        return voltage, current

    def coefficients(self, temperatures=range(20, 66, 5), irradiance=1000):
        """alpha, beta and delta: least-squares slopes of the noise-free key points."""
        truths = [self.truth(irradiance, t) for t in temperatures]
        return [
            np.polyfit(list(temperatures), [truth[key] for truth in truths], 1)[0]
            for key in ("isc_a", "voc_v", "pmax_w")
        ]


@cache
def _truth(model, irradiance, temperature):
    solved = pvsystem.singlediode(*model.at(irradiance, temperature))
    names = {"isc_a": "i_sc", "voc_v": "v_oc", "imp_a": "i_mp", "vmp_v": "v_mp", "pmax_w": "p_mp"}
    return {ours: float(solved[theirs]) for ours, theirs in names.items()}


MODULE = Model(alpha=0.004, a=1.55, photocurrent=9.5, saturation=9e-11, shunt=450, rs=0.3, cells=60)


@cache
def _crystalline_silicon():
    modules = pvsystem.retrieve_sam("CECMod").T
    return modules[modules["Technology"].isin(["Mono-c-Si", "Multi-c-Si"])]


def cec_models(count, seed):
    """c-Si modules drawn at random; every second one has its shunt held fixed."""
    modules = _crystalline_silicon()
    rows = np.random.default_rng(seed).choice(len(modules), count, replace=False)
    columns = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s"]
    return [
        Model(*map(float, module[columns]), int(module["N_s"]), fixed_shunt=bool(k % 2))
        for k, (_, module) in enumerate(modules.iloc[rows].iterrows())
    ]


def shaded_sweep(model, shares, points=200):
    """Three substrings with bypass diodes, each under its own share of the light; and the true Pmax."""
    third = model.scaled(1 / 3)
    current = np.linspace(-0.05, max(shares) * model.photocurrent * 1.01, 40_000)
    voltage = sum(
        np.fmax(np.nan_to_num(pvsystem.v_from_i(current, *third.at(1000 * share, 25)), nan=-1), -0.5)
        for share in shares
    )
    grid = np.linspace(0, voltage[0], points)
    return grid, np.interp(grid, voltage[::-1], current[::-1]), float(np.max(voltage * current))


def one_curve(voltage, current, irradiance=np.nan, temperature=25, name="1"):
    return Curves.single(name, np.asarray(voltage), np.asarray(current), irradiance, temperature)


def batch(model, conditions, seed=None, **sweep):
    """One curve at each (irradiance, temperature); noisy if seeded."""
    rng = None if seed is None else np.random.default_rng(seed)
    return Curves.join(
        [
            one_curve(*model.sweep(g, t, rng=rng, **sweep), g, t, str(k))
            for k, (g, t) in enumerate(conditions, 1)
        ]
    )


def flash(model, irradiance=1000, temperature=25, decay=0.25, points=200, backwards=False):
    """A sweep under light that loses `decay` of itself, around a mean of `irradiance`."""
    light = (1 - decay) ** np.linspace(0, 1, points)
    light *= irradiance / light.mean()
    voltage = np.linspace(-0.01, 1.03, points) * model.truth(irradiance, temperature)["voc_v"]
    voltage = voltage[::-1] if backwards else voltage
    return one_curve(voltage, model.current(voltage, light, temperature), light, temperature)


def dark_curve(model, temperature, name="dark"):
    voltage = np.linspace(0, 1.2 * model.truth()["voc_v"], 300)
    current = model.current(voltage, 0, temperature)
    reached = current > -1.2 * model.photocurrent
    return one_curve(voltage[reached], current[reached], 0, temperature, name)


def write_plain(path, curves):
    """The plain curve file."""
    lines = ["curve,voltage_v,current_a,irradiance_w_m2,temperature_c"]
    for name, part, temperature in zip(curves.ids, curves.slices(), curves.temperature_c, strict=True):
        points = zip(
            curves.voltage_v[part], curves.current_a[part], curves.irradiance_w_m2[part], strict=True
        )
        lines += [f"{name},{v:.10g},{i:.10g},{g:.10g},{temperature:.10g}" for v, i, g in points]
    path.write_text("\n".join(lines) + "\n")
    return path
