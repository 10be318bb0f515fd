"""Opening the store's file, and transactions on it."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from labrig.errors import InputError, StationError
from labrig.store.schema import APPLICATION_ID, FORMAT_VERSION, TABLES

FILE_NAME = "labrig.sqlite"
_BUSY_LIMIT_S = 30.0


class Database:
    def __init__(self, directory: Path, *, create: bool) -> None:
        self.path = directory / FILE_NAME
        try:
            if create:
                directory.mkdir(parents=True, exist_ok=True)
            elif not self.path.is_file():
                raise InputError(f"There is no store in {directory}. Name the right folder with --store.")
            self._connection = sqlite3.connect(self.path, timeout=_BUSY_LIMIT_S, isolation_level=None)
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(
                f"The store {self.path} cannot be opened ({cause}). Give another --store."
            ) from error
        try:
            self._prepare(create)
        except BaseException:
            self._connection.close()
            raise
        self._writer = create
        if create:
            self._set_journal("WAL")  # so that no reader can hold up a run

    def close(self) -> None:
        if self._writer:
            self._connection.execute("PRAGMA busy_timeout = 0")
            self._set_journal("DELETE")  # one plain file again, which also opens from a read-only folder
        self._connection.close()

    def _set_journal(self, mode: str) -> None:
        """Another connection, or a network drive, may rule it out. The store works in either mode."""
        with suppress(sqlite3.OperationalError):
            self._connection.execute(f"PRAGMA journal_mode = {mode}")

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """All or nothing, and on disk when the block ends."""
        try:
            with self._transaction("IMMEDIATE"):
                yield self._connection
        except sqlite3.Error as error:
            raise StationError(
                f"The store {self.path} cannot be written ({error}). "
                "Check the disk's free space and permissions, and close other programs that use it."
            ) from error

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """One consistent view, also while a run is writing."""
        try:
            with self._transaction("DEFERRED"):
                yield self._connection
        except sqlite3.Error as error:
            raise self._unreadable(error) from error

    @contextmanager
    def _transaction(self, mode: str) -> Iterator[None]:
        # Ctrl-C can strike between BEGIN and the block that would roll back.
        self._connection.rollback()
        with self._connection:
            self._connection.execute(f"BEGIN {mode}")
            yield

    def _prepare(self, create: bool) -> None:
        connection = self._connection
        connection.row_factory = sqlite3.Row
        try:
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute("PRAGMA synchronous = FULL")
            with self._transaction("IMMEDIATE" if create else "DEFERRED"):
                if create and not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                    for statement in TABLES:
                        connection.execute(statement)
                owner = connection.execute("PRAGMA application_id").fetchone()[0]
                version = connection.execute("PRAGMA user_version").fetchone()[0]
        except sqlite3.Error as error:
            raise self._unreadable(error) from error
        if owner != APPLICATION_ID:
            raise InputError(
                f"{self.path} is not a labrig store, and was left as it is. Give another --store."
            )
        if version > FORMAT_VERSION:
            raise InputError(
                f"The store {self.path} has format {version}, and this labrig knows only {FORMAT_VERSION}. "
                "It was left as it is; upgrade labrig."
            )

    def _unreadable(self, error: sqlite3.Error) -> InputError:
        return InputError(
            f"The store {self.path} cannot be used ({error}). It was left as it is; "
            "restore it from a backup, or give another --store."
        )
