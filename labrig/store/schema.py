"""The store's tables. JSON columns hold records; signals are little-endian float64."""

APPLICATION_ID = 0x4C524947  # "LRIG"
FORMAT_VERSION = 1

TABLES = (
    """CREATE TABLE runs (
        number INTEGER PRIMARY KEY,
        run TEXT NOT NULL UNIQUE,
        status TEXT NOT NULL,
        started TEXT NOT NULL,
        ended TEXT,
        error TEXT,
        bench_time_s REAL NOT NULL DEFAULT 0,
        heading TEXT NOT NULL,
        configuration TEXT NOT NULL
    )""",
    """CREATE TABLE captures (
        run TEXT NOT NULL REFERENCES runs (run),
        number INTEGER NOT NULL,
        step INTEGER NOT NULL,
        series TEXT NOT NULL,
        taken TEXT NOT NULL,
        kind TEXT NOT NULL,
        settings TEXT NOT NULL,
        readings TEXT NOT NULL,
        PRIMARY KEY (run, number)
    )""",
    """CREATE TABLE signals (
        run TEXT NOT NULL,
        capture INTEGER NOT NULL,
        name TEXT NOT NULL,
        samples BLOB NOT NULL,
        PRIMARY KEY (run, capture, name),
        FOREIGN KEY (run, capture) REFERENCES captures (run, number)
    )""",
    """CREATE TABLE sweeps (
        run TEXT NOT NULL,
        capture INTEGER NOT NULL,
        rejected TEXT,
        record TEXT NOT NULL,
        PRIMARY KEY (run, capture),
        FOREIGN KEY (run, capture) REFERENCES captures (run, number)
    )""",
    "CREATE TABLE deviations (run TEXT NOT NULL REFERENCES runs (run), sentence TEXT NOT NULL)",
    """CREATE TABLE results (
        run TEXT NOT NULL REFERENCES runs (run),
        revision INTEGER NOT NULL,
        record TEXT NOT NULL,
        PRIMARY KEY (run, revision)
    )""",
    *(
        f"CREATE TRIGGER {table}_stay BEFORE UPDATE ON {table} "
        "BEGIN SELECT RAISE(ABORT, 'raw data is never changed'); END"
        for table in ("captures", "signals")
    ),
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
