"""The station: its configuration, its instruments in their roles, and raw captures."""
