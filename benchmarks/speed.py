"""Whole processes, side by side in one run. Exits 1 if a target is missed. Needs Linux or macOS.

python benchmarks/speed.py POINTS.csv [--rounds 7]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

LABRIG = Path(sys.executable).with_name("labrig")
PEER = Path(__file__).with_name("peer_pipeline.py")
LONG_CURVE_POINTS = 100_000


def run(command):
    """Seconds, and peak memory in MB."""
    start = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def write_tenfold(source, path):
    """Line by line, since a child's peak memory starts from this process's."""
    with path.open("w") as out:
        for copy in range(10):
            with source.open() as lines:
                header = next(lines)
                out.write("" if copy else header)
                out.writelines(f"{copy + 1}0000{line}" for line in lines)


def write_with_long_curve(source, path):
    with source.open() as lines, path.open("w") as out:
        out.writelines(lines)
        for k in range(LONG_CURVE_POINTS):
            share = 1.01 * k / LONG_CURVE_POINTS
            out.write(f"999999,{22 * share:.5f},{7.5 * (1 - 2 ** (28 * (share - 1))):.5f},1000,25\n")


def commands(source, scratch):
    params, tenfold, with_long = (scratch / name for name in ("params.toml", "tenfold.csv", "long.csv"))
    run([LABRIG, "fit", source, "--out", params])
    write_tenfold(source, tenfold)
    write_with_long_curve(source, with_long)
    fitted = tomllib.loads(params.read_text())
    values = [fitted["alpha_a_per_k"], fitted["beta_v_per_k"]]
    values += [fitted["procedure_1"][key] for key in ("rs_ohm", "kappa_ohm_per_k")]
    correct = [LABRIG, "correct", "--params", params, "--procedure", "1", "--json"]
    loadtxt = "import numpy, sys; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"
    return {
        "peer": [sys.executable, PEER, source, *values],
        "correct": [*correct, source],
        "loadtxt": [sys.executable, "-c", loadtxt, source],
        "tenfold": [*correct, tenfold],
        "long curve": [*correct, with_long],
        "fit": [LABRIG, "fit", source, "--json"],
        "help": [LABRIG, "--help"],
        "import numpy": [sys.executable, "-c", "import numpy"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="a plain curve file")
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        jobs = commands(options.source, Path(scratch))
        rounds = [{name: run(command) for name, command in jobs.items()} for _ in range(options.rounds)]
    seconds = {name: statistics.median(each[name][0] for each in rounds) for name in jobs}
    megabytes = {name: max(each[name][1] for each in rounds) for name in jobs}
    for name in jobs:
        print(f"{name:<14}{seconds[name]:8.3f} s{megabytes[name]:7.0f} MB")

    def ratio(one, other):
        return f"{one} / {other}", seconds[one] / seconds[other]

    targets = [
        (*ratio("correct", "peer"), 1 / 20),
        (*ratio("tenfold", "correct"), 12),
        ("tenfold, MB", megabytes["tenfold"], 1000),
        (*ratio("long curve", "correct"), 2),
        (*ratio("fit", "correct"), 5),
        (*ratio("help", "import numpy"), 1.5),
    ]
    for name, value, most in targets:
        print(f"{name:<24}{value:8.3g}  at most {most:<6g}{'met' if value <= most else 'MISSED'}")
    print("{:<24}{:8.3g}  the aim is 2".format(*ratio("correct", "loadtxt")))
    sys.exit(any(value > most for _, value, most in targets))


if __name__ == "__main__":
    main()
