"""`run`, `check` and `init`, and the commands that read the store."""

import sys
from contextlib import suppress
from typing import Any

import click

import labrig
from labrig.cli import outcome as ending
from labrig.cli.outcome import Document, outcome
from labrig.cli.progress import RunDisplay
from labrig.errors import InputError, StationError

_station = click.option(
    "--station", metavar="FILE", help="A path or a shipped name.  [with --sim: module-flash]"
)
_device = click.option("--device", metavar="FILE", help="A path or a shipped name.  [default: the station's]")
_sim = click.option("--sim", is_flag=True, help="Use the simulated bench instead of instruments.")
_store = click.option(
    "--store", metavar="DIR", default="labrig-data", show_default=True, help="Where runs are kept."
)


@click.command()
@click.argument("recipe")
@_station
@_device
@_sim
@click.option("--seed", type=click.IntRange(0), metavar="N", help="Fix the simulated specimen and its noise.")
@click.option("--serial", metavar="TEXT", help="The device's serial number.")
@click.option("--operator", metavar="TEXT", help="Who runs it.")
@click.option("--params", metavar="FILE", help="Correction parameters for the STC rating.")
@_store
@click.option("--yes", is_flag=True, help="Start without asking. Filters placed by hand are still asked for.")
@click.option("--dry-run", is_flag=True, help="Only list the steps and estimate the duration.")
@outcome("run")
def run(recipe: str, yes: bool, dry_run: bool, **options: Any) -> Document:
    """Measure a device by a recipe.

    RECIPE is a path, or one of characterise, iv, temperature-coefficients and series-resistance.
    """
    if dry_run or not (yes or options["sim"]):
        plan = labrig.dry_run(
            recipe, **{name: options[name] for name in ("station", "device", "sim", "params")}
        )
        if dry_run:
            return plan
        _confirm(plan)
    display = RunDisplay()
    try:
        with display:
            record = labrig.run(recipe, on_progress=display.show, prompt=display.ask, **options)
    except (StationError, KeyboardInterrupt) as error:
        if (begun := getattr(error, "run", None) or display.run) and click.get_current_context().meta["json"]:
            with suppress(InputError, OSError):
                ending.show(labrig.show(begun, store=options["store"]), "run")
        raise
    click.get_current_context().meta["status"] = ending.VERDICT_FAILED if record["verdict"] == "fail" else 0
    return record


def _confirm(plan: Document) -> None:
    from labrig.cli import views

    click.echo(f"{views.run(plan)}\nEnergise the station and start? [y/N] ", err=True, nl=False)
    answer = sys.stdin.readline()
    if not answer:
        click.echo(err=True)
        raise InputError("Nobody confirmed the run. Give --yes to start without being asked.")
    if answer.strip().lower() not in ("y", "yes"):
        raise KeyboardInterrupt


@click.command()
@_station
@_device
@_sim
@outcome("check")
def check(**options: Any) -> Document:
    """Check a station's instruments, ranges and calibration dates.

    It only asks each instrument who it is, and energises nothing.
    """
    return labrig.check(**options)


@click.command()
@click.argument("directory", metavar="DIR")
@outcome("written")
def init(directory: str) -> Document:
    """Copy the shipped stations, devices and recipes to DIR, to edit."""
    return labrig.init(directory)


@click.command()
@_store
@outcome("runs")
def runs(store: str) -> Document:
    """List the stored runs, newest first."""
    return labrig.runs(store=store)


@click.command()
@click.argument("run")
@_store
@outcome("run")
def show(run: str, store: str) -> Document:
    """Show a stored run."""
    return labrig.show(run, store=store)


@click.command()
@click.argument("run")
@click.option(
    "--out", metavar="FILE", required=True, help="Curves: .csv or .xlsx. All: .json. Parameters: .toml."
)
@_store
@outcome("written")
def export(run: str, out: str, store: str) -> Document:
    """Write a stored run to a file."""
    return labrig.export(run, out, store=store)
