"""Correction parameters from measured curves (IEC 60891 clauses 4 to 6)."""
