"""Writing one run. Each call is on disk when it returns."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from typing import Any, Literal

from labrig.station.capture import Capture
from labrig.store.database import Database

Ending = Literal["completed", "failed", "aborted"]


class Journal:
    def __init__(
        self, database: Database, heading: Mapping[str, Any], configuration: Mapping[str, Any]
    ) -> None:
        """`heading` is what the run record says of the run before it starts."""
        self._database = database
        self._captures = 0
        started = _now()
        day = started[:10].replace("-", "")
        with database.writing() as sql:
            today = sql.execute(
                "SELECT max(CAST(substr(run, 10) AS INTEGER)) FROM runs WHERE run LIKE ?", (f"{day}-%",)
            )
            self.run = f"{day}-{(today.fetchone()[0] or 0) + 1:03d}"
            sql.execute(
                "INSERT INTO runs (run, status, started, heading, configuration) "
                "VALUES (?, 'running', ?, ?, ?)",
                (self.run, started, _json(heading), _json(configuration)),
            )

    def add_capture(self, step: int, series: str, capture: Capture, bench_time_s: float) -> int:
        """Returns its number, from 1."""
        number = self._captures + 1
        readings = {"before": asdict(capture.before), "after": asdict(capture.after)}
        with self._database.writing() as sql:
            sql.execute(
                "INSERT INTO captures VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    self.run,
                    number,
                    step,
                    series,
                    _now(),
                    capture.kind,
                    _json(capture.settings),
                    _json(readings),
                ),
            )
            sql.executemany(
                "INSERT INTO signals VALUES (?, ?, ?, ?)",
                [
                    (self.run, number, name, values.astype("<f8").tobytes())
                    for name, values in capture.signals.items()
                ],
            )
            sql.execute("UPDATE runs SET bench_time_s = ? WHERE run = ?", (bench_time_s, self.run))
        self._captures = number
        return number

    def add_sweep(self, capture: int, record: Mapping[str, Any], rejected: str | None) -> None:
        with self._database.writing() as sql:
            sql.execute(
                "INSERT INTO sweeps VALUES (?, ?, ?, ?)", (self.run, capture, rejected, _json(record))
            )

    def add_deviation(self, sentence: str) -> None:
        with self._database.writing() as sql:
            sql.execute("INSERT INTO deviations VALUES (?, ?)", (self.run, sentence))

    def add_results(self, record: Mapping[str, Any]) -> None:
        with self._database.writing() as sql:
            sql.execute("INSERT INTO results VALUES (?, 1, ?)", (self.run, _json(record)))

    def end(self, status: Ending, bench_time_s: float, error: str | None = None) -> None:
        with self._database.writing() as sql:
            sql.execute(
                "UPDATE runs SET status = ?, ended = ?, bench_time_s = ?, error = ? WHERE run = ?",
                (status, _now(), bench_time_s, error, self.run),
            )


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def _json(record: Mapping[str, Any]) -> str:
    return json.dumps(record, allow_nan=False)
