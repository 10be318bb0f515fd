"""The `@labrig` backend of pyvisa, which reaches the twins on a simulated bench."""

from pyvisa_labrig.library import BenchLibrary

WRAPPER_CLASS = BenchLibrary

__all__ = ["WRAPPER_CLASS"]
