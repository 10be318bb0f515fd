"""What every command shares: --json, --debug, and the way from a result or an error to the exit status."""

import functools
import json
import os
import sys
import traceback
from collections.abc import Callable
from typing import Any

import click

from labrig.errors import InputError, StationError

VERDICT_FAILED, BAD_INPUT, STATION_FAULT, INTERRUPTED = 1, 2, 3, 130
Document = dict[str, Any]
_MOST_WARNINGS = 20


def outcome(view: str) -> Callable[[Callable[..., Document]], Callable[..., None]]:
    """For a command that returns its document. `view` names the function in `views` that prints it."""

    def decorate(command: Callable[..., Document]) -> Callable[..., None]:
        @click.option("--json", "as_json", is_flag=True, help="Print one JSON document instead of a table.")
        @click.option("--debug", is_flag=True, help="Show a traceback with an error.")
        @functools.wraps(command)
        def wrapper(as_json: bool, debug: bool, **options: Any) -> None:
            context = click.get_current_context()
            context.meta["json"] = as_json or context.find_root().params["as_json"]
            try:
                show(command(**options), view)
            except (click.ClickException, click.exceptions.Exit):
                raise
            except BrokenPipeError:  # as by `| head`; Python would complain again on its way out
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            except (Exception, KeyboardInterrupt) as error:
                if debug or context.find_root().params["debug"]:
                    traceback.print_exc()
                context.exit(_explain(error))
            context.exit(context.meta.get("status", 0))

        return wrapper

    return decorate


def show(document: Document, view: str) -> None:
    warnings = document.get("warnings", [])
    for warning in warnings[:_MOST_WARNINGS]:
        click.echo(f"Warning: {warning}", err=True)
    if len(warnings) > _MOST_WARNINGS:
        click.echo(f"Warning: {len(warnings) - _MOST_WARNINGS} more are listed by --json.", err=True)
    if click.get_current_context().meta["json"]:
        sys.stdout.write(json.dumps(document, allow_nan=False) + "\n")
    else:
        from labrig.cli import views

        sys.stdout.write(getattr(views, view)(document) + "\n")
    sys.stdout.flush()


def _explain(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt | click.Abort):
        sentence, status = "Interrupted.", INTERRUPTED
    elif isinstance(error, InputError | StationError):
        sentence, status = f"Error: {error}", BAD_INPUT if isinstance(error, InputError) else STATION_FAULT
    else:
        sentence = (
            f"Error: labrig itself failed ({type(error).__name__}: {error}). Repeat "
            "with --debug, and report it."
        )
        status = STATION_FAULT
    click.echo("\n".join([sentence, *getattr(error, "__notes__", [])]), err=True)
    return status
