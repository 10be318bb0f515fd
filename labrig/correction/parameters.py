"""The parameter record. Field names are its JSON and TOML keys; None is a value that is not known."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, TypeVar

Procedure = Literal["1", "2", "2-2009", "3", "4"]


@dataclass(frozen=True)
class ErrorModel:
    """A procedure's relative Pmax error over irradiance and temperature; see `accuracy`."""

    mean: list[float]
    covariance: list[list[float]]


@dataclass(frozen=True)
class Resistances:
    """What every parametric procedure has. Spreads are (max - min)/(max + min) of the corrected Pmax."""

    rs_ohm: float | None = None
    kappa_ohm_per_k: float | None = None
    accepted: bool | None = None
    rs_se_ohm: float | None = None
    kappa_se_ohm_per_k: float | None = None
    rs_spread_pct: float | None = None
    kappa_spread_pct: float | None = None
    cross_validation_rms_pct: float | None = None
    error_model: ErrorModel | None = None


@dataclass(frozen=True)
class Procedure2009(Resistances):
    a: float | None = None
    voc_spread_pct: float | None = None


@dataclass(frozen=True)
class Procedure2021(Resistances):
    b1: float | None = None
    b2: float | None = None
    voc_spread_pct: float | None = None


@dataclass(frozen=True)
class Shunt:
    """Shunt conductance = fixed_s + at_one_sun_s * G/1000."""

    fixed_s: float
    at_one_sun_s: float

    @property
    def light_share(self) -> float:
        total = self.fixed_s + self.at_one_sun_s
        return self.at_one_sun_s / total if total > 0 else 0.0


@dataclass(frozen=True)
class Parameters:
    alpha_a_per_k: float | None = None
    beta_v_per_k: float | None = None
    delta_w_per_k: float | None = None
    alpha_pct_per_k: float | None = None
    beta_pct_per_k: float | None = None
    delta_pct_per_k: float | None = None
    alpha_se_a_per_k: float | None = None
    beta_se_v_per_k: float | None = None
    delta_se_w_per_k: float | None = None
    alpha_se_pct_per_k: float | None = None
    beta_se_pct_per_k: float | None = None
    delta_se_pct_per_k: float | None = None
    coefficient_irradiance_w_m2: float | None = None
    """Where the coefficients were measured. Without it, absolute ones are taken to suit any target."""
    cells_in_series: int | None = None
    isc_stc_a: float | None = None
    voc_stc_v: float | None = None
    pmax_stc_w: float | None = None
    procedure_1: Resistances = Resistances()
    procedure_2_2009: Procedure2009 = Procedure2009()
    procedure_2: Procedure2021 = Procedure2021()
    shunt: Shunt | None = None
    irradiance_range_w_m2: tuple[float, float] | None = None
    temperature_range_c: tuple[float, float] | None = None
    method: Literal["series", "joint"] | None = None
    curves_used: int | None = None
    set_aside: dict[str, int] = field(default_factory=dict)
    deviations: list[str] = field(default_factory=list)
    measure_next: list[str] = field(default_factory=list)

    @property
    def knows_alpha(self) -> bool:
        return self.alpha_a_per_k is not None or self.alpha_pct_per_k is not None

    @property
    def knows_beta(self) -> bool:
        return self.beta_v_per_k is not None or self.beta_pct_per_k is not None

    def record(self) -> dict[str, Any]:
        return {
            key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()
        }

    def of(self, procedure: Procedure) -> Resistances:
        by_name: dict[str, Resistances] = {"2": self.procedure_2, "2-2009": self.procedure_2_2009}
        return self.procedure_1 if procedure == "1" else by_name.get(procedure, Resistances())

    def with_changed(self, procedure: Procedure, **changes: Any) -> "Parameters":
        key = "procedure_" + procedure.replace("-", "_")
        return replace(self, **{key: replace(self.of(procedure), **changes)})  # type: ignore[arg-type]


def completed(parameters: Parameters, fallback: Parameters) -> Parameters:
    """Take from `fallback` what is missing: alpha, beta and the cell count."""
    changes: dict[str, Any] = {"cells_in_series": parameters.cells_in_series or fallback.cells_in_series}
    if not parameters.knows_beta:
        names = ["beta_v_per_k", "beta_pct_per_k"]
        if not parameters.knows_alpha:
            names += ["alpha_a_per_k", "alpha_pct_per_k", "coefficient_irradiance_w_m2"]
        changes |= {name: getattr(fallback, name) for name in names}
    elif not parameters.knows_alpha:
        changes["alpha_pct_per_k"] = fallback.alpha_pct_per_k
        if parameters.coefficient_irradiance_w_m2 in (None, 1000):
            changes["alpha_a_per_k"] = fallback.alpha_a_per_k
    return replace(parameters, **changes)


def wired(parameters: Parameters, series: int, parallel: int) -> Parameters:
    """The parameters of `parallel` strings, each of `series` such devices.

    Currents go with `parallel`, voltages with `series`, resistances with their ratio. A single cell's
    Rs and kappa are dropped, because a module's come largely from its ribbons (clause 4).
    """
    if series == parallel == 1:
        return parameters
    factors = {
        ("_a", "_a_per_k"): float(parallel),
        ("_v", "_v_per_k"): float(series),
        ("_w", "_w_per_k"): float(series * parallel),
        ("_ohm", "_ohm_per_k"): series / parallel,
        ("_s",): parallel / series,
    }
    scaled = replace(
        _scaled(parameters, factors),
        cells_in_series=parameters.cells_in_series and parameters.cells_in_series * series,
        procedure_1=_scaled(parameters.procedure_1, factors),
        procedure_2=_scaled(parameters.procedure_2, factors),
        procedure_2_2009=_scaled(parameters.procedure_2_2009, factors),
        shunt=parameters.shunt and _scaled(parameters.shunt, factors),
    )
    if parameters.cells_in_series != 1:
        return scaled
    return replace(
        scaled,
        procedure_1=Resistances(),
        procedure_2=Procedure2021(b1=scaled.procedure_2.b1, b2=scaled.procedure_2.b2),
        procedure_2_2009=Procedure2009(a=scaled.procedure_2_2009.a),
    )


Group = TypeVar("Group", Parameters, Resistances, Procedure2009, Procedure2021, Shunt)


def _scaled(group: Group, factors: dict[tuple[str, ...], float]) -> Group:
    """A field's name ends in its unit."""
    changes: dict[str, Any] = {
        name: value * factor
        for name, value in vars(group).items()
        for units, factor in factors.items()
        if name.endswith(units) and value is not None
    }
    return replace(group, **changes)
