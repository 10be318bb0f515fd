"""`labrig runs`, `show` and `export`."""

from contextlib import closing
from pathlib import Path

from labrig.api.sources import FilePath
from labrig.curves.batch import Curves
from labrig.errors import InputError
from labrig.files.parameter_file import write_parameters
from labrig.files.writing import CURVE_SUFFIXES, check_output, write_curves
from labrig.records import Record
from labrig.store.database import FILE_NAME, Database
from labrig.store.reading import accepted_curves, list_runs, run_configuration, run_record

DEFAULT_STORE = "labrig-data"


def runs(*, store: FilePath = DEFAULT_STORE) -> Record:
    """`{"runs": [{"run", "status", "serial", ...}]}`, newest first."""
    if not (Path(store) / FILE_NAME).exists() and not Path(store).is_file():
        return {"runs": []}
    with closing(Database(Path(store), create=False)) as database:
        return {"runs": list_runs(database)}


def show(run: str, *, store: FilePath = DEFAULT_STORE) -> Record:
    """The run record."""
    with closing(Database(Path(store), create=False)) as database:
        return run_record(database, run)


def export(run: str, out: FilePath, *, store: FilePath = DEFAULT_STORE) -> Record:
    """Write a run's curves (.csv, .xlsx), all of it (.json) or its parameters (.toml); lists the files."""
    path = Path(out)
    with closing(Database(Path(store), create=False)) as database:
        check_output(path, [database.path], (*CURVE_SUFFIXES, ".toml"))
        record = run_record(database, run)
        record["configuration"] = run_configuration(database, run)
        curves, _ = accepted_curves(database, run)
    if path.suffix.lower() == ".toml":
        if record["parameters"] is None:
            raise InputError(
                f"Run {run} has no parameters. Export its curves, to a .csv, .xlsx or .json file."
            )
        write_parameters(path, record["parameters"])
        return {"files": [str(path)]}
    if not curves and path.suffix.lower() != ".json":
        raise InputError(f"Run {run} has no accepted sweep. Export its record, to a .json file.")
    heading = {key: record[key] for key in ("run", "serial", "simulated")}
    summary = [sweep | heading for sweep in record["sweeps"]]
    return {"files": [str(file) for file in write_curves(path, Curves.join(curves), summary, record)]}
