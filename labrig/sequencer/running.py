"""One run from start to end. However it ends, outputs go off and the captures so far are kept."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from labrig.correction.parameters import Parameters
from labrig.curves.batch import Curves
from labrig.errors import InputError, StationError
from labrig.records import Record
from labrig.sequencer.events import Progress
from labrig.sequencer.plan import Plan
from labrig.sequencer.procedure import Procedure
from labrig.sequencer.results import work_out_results
from labrig.station.clock import WallClock
from labrig.station.description import Filter
from labrig.station.instruments import Instruments, signals_handled
from labrig.store.database import Database
from labrig.store.journal import Journal
from labrig.store.reading import accepted_curves, run_record
from labrig_drivers.errors import InstrumentError
from labrig_drivers.roles import Clock


@dataclass(frozen=True)
class Site:
    """Where a plan is carried out: in the laboratory, or on a simulated bench."""

    plan: Plan
    clock: Clock
    ask: Callable[[str, Filter], None]
    heading: Record
    """What the run record says of it."""


@contextmanager
def open_site(plan: Plan, seed: int | None, prompt: Callable[[str], None] | None) -> Iterator[Site]:
    """A seed means a simulated bench, which also does what a person would be asked to."""
    if seed is None:
        if prompt is None and plan.station.wheel is None and any(s.mesh.transmission < 1 for s in plan.steps):
            raise InputError(
                "This station's filters are placed by hand, so the run needs a way to prompt a person."
            )
        yield Site(plan, WallClock(), lambda text, _: (prompt or _nobody)(text), {"simulated": False})
        return
    from labrig.station.simulation import build_bench

    bench, station = build_bench(plan.station, plan.device, seed)
    with closing(bench):
        yield Site(
            replace(plan, station=station),
            bench.clock,
            lambda _, mesh: bench.place_filter(None if mesh.transmission == 1 else mesh.name),
            {"simulated": True, "seed": seed, "truth": bench.truth()},
        )


def run_plan(
    site: Site, store: Path, labels: Record, parameters: Parameters | None, report: Callable[[Progress], None]
) -> Record:
    """`labels` are the serial number and the operator. Returns the run record."""
    plan = site.plan
    with (
        closing(Database(store, create=True)) as database,
        Instruments(plan.station, site.clock) as instruments,
    ):
        if instruments.faults:
            raise StationError("\n".join([*instruments.faults.values(), *instruments.switch_off()]))
        heading = {**plan.names, **labels, **site.heading, "labrig_version": version("labrig")}
        heading["instruments"] = instrument_records(instruments)
        journal = Journal(
            database, heading, plan.configuration | {"params": parameters and parameters.record()}
        )
        started_s = site.clock.now()
        stop = _StopOnce()
        with signals_handled(stop):
            try:
                for sentence in plan.deviations:
                    journal.add_deviation(sentence)
                unconfirmed = _measure(site, instruments, journal, report, stop)
                curves, series = accepted_curves(database, journal.run)
                journal.add_results(work_out_results(Curves.join(curves), series, plan.device, parameters))
                if unconfirmed:
                    raise StationError("\n".join(unconfirmed))
            except BaseException as error:
                _end_badly(journal, error, site.clock.now() - started_s)
            journal.end("completed", site.clock.now() - started_s)
        return run_record(database, journal.run)


def instrument_records(instruments: Instruments) -> list[Record]:
    records = []
    for name, instrument in instruments.station.instruments.items():
        identity = instruments.identities.get(name)
        records.append(
            {
                "name": name,
                "model": instrument.model,
                "address": instrument.address,
                "identity": identity and asdict(identity),
                "calibration_due": instrument.calibration_due and instrument.calibration_due.isoformat(),
            }
        )
    return records


class _StopOnce:
    """A signal handler. A second Ctrl-C, or one after the last sweep, must not cut the ending short."""

    ending = False

    def __call__(self, *_: Any) -> None:
        if not self.ending:
            self.ending = True
            raise KeyboardInterrupt


def _measure(
    site: Site,
    instruments: Instruments,
    journal: Journal,
    report: Callable[[Progress], None],
    stop: _StopOnce,
) -> list[str]:
    """Returns what could not be confirmed off; after an error, that is noted on the error."""
    try:
        if left_on := instruments.switch_off():  # whatever the last program left
            raise StationError("\n".join(left_on))
        Procedure(site.plan, instruments, site.clock, journal, site.ask, report).carry_out()
        stop.ending = True
    except BaseException as error:
        stop.ending = True
        for failure in instruments.switch_off():
            if failure not in str(error):
                error.add_note(failure)
        raise
    return instruments.switch_off()


def _end_badly(journal: Journal, error: BaseException, bench_time_s: float) -> NoReturn:
    aborted = not isinstance(error, Exception)
    story = "\n".join(
        ["Stopped by the operator." if aborted else str(error), *getattr(error, "__notes__", [])]
    )
    with suppress(StationError):  # the first fault is the one to report
        journal.end("aborted" if aborted else "failed", bench_time_s, story)
    kept = f"What was measured is kept in run {journal.run}."
    if isinstance(error, InstrumentError | StationError):
        raise StationError(f"{story}\n{kept}", run=journal.run) from error
    error.add_note(kept)
    raise error


def _nobody(text: str) -> None:
    raise StationError(f"Nobody is there to be asked: {text}")
