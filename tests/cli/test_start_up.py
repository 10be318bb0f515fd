import subprocess
import sys

HEAVY = {"pint", "matplotlib", "pyvisa", "rich", "sqlite3"}


def modules_loaded_by(*arguments):
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "from labrig.cli.main import main; main()"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True
    )
    return set(result.stderr.split())


def test_help_loads_nothing_heavy():
    assert modules_loaded_by("--help") & {*HEAVY, "numpy"} == set()


def test_correcting_a_plain_file_loads_only_numpy(series_file):
    loaded = modules_loaded_by("correct", series_file, "--alpha", "0.004", "--beta", "-0.12", "--json")
    assert loaded & {*HEAVY, "numpy"} == {"numpy"}
