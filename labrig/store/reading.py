"""Reading runs back."""

import json
import sqlite3
from typing import Any

import numpy as np

from labrig.curves.batch import Curves
from labrig.errors import InputError
from labrig.station.capture import Capture, Readings
from labrig.store.database import Database


def list_runs(database: Database) -> list[dict[str, Any]]:
    """Newest first."""
    with database.reading() as sql:
        rows = sql.execute("SELECT run, status, started, heading FROM runs ORDER BY number DESC").fetchall()
    headings = [json.loads(row["heading"]) for row in rows]
    return [
        {key: row[key] for key in ("run", "status", "started")}
        | {key: heading[key] for key in ("serial", "recipe", "simulated")}
        for row, heading in zip(rows, headings, strict=True)
    ]


def run_record(database: Database, run: str) -> dict[str, Any]:
    with database.reading() as sql:
        row = _find(sql, database, run)
        sweeps = sql.execute(
            "SELECT rejected, record FROM sweeps WHERE run = ? ORDER BY capture", (run,)
        ).fetchall()
        deviations = sql.execute(
            "SELECT sentence FROM deviations WHERE run = ? ORDER BY rowid", (run,)
        ).fetchall()
        latest = sql.execute(
            "SELECT record FROM results WHERE run = ? ORDER BY revision DESC", (run,)
        ).fetchone()
    results = json.loads(latest["record"]) if latest else {}
    return {
        "run": run,
        **json.loads(row["heading"]),
        **{key: row[key] for key in ("status", "error", "started", "ended", "bench_time_s")},
        "verdict": results.get("verdict"),
        "stc": results.get("stc"),
        "parameters": results.get("parameters"),
        "deviations": [deviation["sentence"] for deviation in deviations] + results.get("deviations", []),
        "sweeps": results.get("sweeps") or [json.loads(s["record"]) for s in sweeps if s["rejected"] is None],
        "rejected_sweeps": [
            json.loads(s["record"]) | {"reason": s["rejected"]} for s in sweeps if s["rejected"]
        ],
    }


def run_configuration(database: Database, run: str) -> dict[str, Any]:
    with database.reading() as sql:
        return dict(json.loads(_find(sql, database, run)["configuration"]))


def accepted_curves(database: Database, run: str) -> tuple[list[Curves], list[str]]:
    """Each accepted sweep's curve, made anew from its raw capture, and the series of each."""
    with database.reading() as sql:
        rows = sql.execute(
            "SELECT captures.* FROM captures JOIN sweeps ON sweeps.run = captures.run AND capture = number "
            "WHERE captures.run = ? AND rejected IS NULL ORDER BY number",
            (run,),
        ).fetchall()
        return [_capture(sql, row).curve(str(row["number"])) for row in rows], [row["series"] for row in rows]


def _capture(sql: sqlite3.Connection, row: sqlite3.Row) -> Capture:
    signals = sql.execute(
        "SELECT name, samples FROM signals WHERE run = ? AND capture = ?", (row["run"], row["number"])
    )
    readings = json.loads(row["readings"])
    return Capture(
        row["kind"],
        json.loads(row["settings"]),
        Readings(**readings["before"]),
        Readings(**readings["after"]),
        {name: np.frombuffer(samples, "<f8") for name, samples in signals},
    )


def _find(sql: sqlite3.Connection, database: Database, run: str) -> sqlite3.Row:
    row: sqlite3.Row | None = sql.execute("SELECT * FROM runs WHERE run = ?", (run,)).fetchone()
    if row is None:
        raise InputError(f'There is no run "{run}" in {database.path}. `labrig runs` lists those that are.')
    return row
