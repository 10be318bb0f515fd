"""The SQLite store: what was measured, as it was measured."""
