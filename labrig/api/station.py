"""`labrig run`, `check` and `init`."""

import secrets
from collections.abc import Callable
from pathlib import Path

from labrig.api.given import ParameterSource, stored
from labrig.api.sources import FilePath
from labrig.api.stored import DEFAULT_STORE
from labrig.correction.parameters import Parameters
from labrig.errors import InputError
from labrig.records import Record
from labrig.sequencer.durations import estimate_steps
from labrig.sequencer.events import Progress
from labrig.sequencer.plan import Plan, make_plan
from labrig.sequencer.running import instrument_records, open_site, run_plan
from labrig.station.instruments import Instruments
from labrig.station.shipped import copy_shipped

_OTHER_DEVICE = 0.2


def run(
    recipe: FilePath,
    *,
    station: FilePath | None = None,
    device: FilePath | None = None,
    sim: bool = False,
    seed: int | None = None,
    serial: str | None = None,
    operator: str | None = None,
    params: ParameterSource | None = None,
    store: FilePath = DEFAULT_STORE,
    on_progress: Callable[[Progress], None] | None = None,
    prompt: Callable[[str], None] | None = None,
) -> Record:
    """Carry out a recipe, without asking first, and return the run record.

    `prompt` gets an instruction for a person, and returns once it has been followed.
    """
    plan = make_plan(recipe, station, device, simulated=sim)
    parameters = _parameters_for(plan, params)
    if seed is not None and (not sim or seed < 0):
        raise InputError("--seed takes a whole number from 0, and only together with --sim.")
    if sim and seed is None:
        seed = secrets.randbelow(2**31)
    with open_site(plan, seed, prompt) as site:
        labels = {"serial": serial, "operator": operator}
        return run_plan(site, Path(store), labels, parameters, on_progress or (lambda _: None))


def dry_run(
    recipe: FilePath,
    *,
    station: FilePath | None = None,
    device: FilePath | None = None,
    sim: bool = False,
    params: ParameterSource | None = None,
) -> Record:
    """Check the configuration, and list the steps with their estimated durations. Opens no instrument."""
    plan = make_plan(recipe, station, device, simulated=sim)
    _parameters_for(plan, params)
    durations = estimate_steps(plan)
    steps = [
        {
            "series": step.series,
            "irradiance_w_m2": step.irradiance_w_m2,
            "filter": None if step.mesh.transmission == 1 else step.mesh.name,
            "temperature_c": step.temperature_c,
            "sweeps": step.repeats,
            "duration_s": duration,
        }
        for step, duration in zip(plan.steps, durations, strict=True)
    ]
    return {**plan.names, "steps": steps, "duration_s": sum(durations), "deviations": list(plan.deviations)}


def check(*, station: FilePath | None = None, device: FilePath | None = None, sim: bool = False) -> Record:
    """Check ranges and calibration dates, and ask each instrument who it is. Changes no setting."""
    plan = make_plan(None, station, device, simulated=sim)
    with (
        open_site(plan, 0 if sim else None, None) as site,
        Instruments(site.plan.station, site.clock) as instruments,
    ):
        instruments.require_all()
        records = instrument_records(instruments)
    return {**plan.names, "simulated": sim, "instruments": records, "deviations": list(plan.deviations)}


def init(directory: FilePath) -> Record:
    """Copy the shipped stations, devices and recipes there, to edit: `{"files": [path]}`."""
    return {"files": [str(path) for path in copy_shipped(Path(directory))]}


def _parameters_for(plan: Plan, params: ParameterSource | None) -> Parameters | None:
    if params is None:
        return None
    parameters, device = stored(params), plan.device
    for name, unit, theirs, ours in (
        ("Voc", "V", parameters.voc_stc_v, device.voc_v),
        ("Isc", "A", parameters.isc_stc_a, device.isc_a),
    ):
        if theirs is not None and abs(theirs / ours - 1) > _OTHER_DEVICE:
            raise InputError(
                f"--params belongs to a device whose {name} is {theirs:.4g} {unit}, but "
                f"{plan.names['device']} has {ours:.4g} {unit}. Give this device's own parameters, or none."
            )
    return parameters
