"""Reading users' tables: bytes to text, text to a table, and a table to curves."""
