"""The entry point: finds the subcommand and turns failures into one line and an exit code."""

import importlib
import os
import sys
from typing import NoReturn

import click

from sambaten import InputError, SambatenError
from sambaten_cli import _process

_COMMANDS = ("demo", "fit", "produce", "consume", "inspect", "export", "report", "erase")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = importlib.import_module(f"sambaten_cli._commands.{cmd_name}")
        command: click.Command = module.command
        return command


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Every flag can also be set as SAMBATEN_<NAME> in the environment.",
)
@click.version_option(package_name="sambaten", prog_name="sambaten")
def sambaten() -> None:
    """Keep a CP tensor decomposition of an event stream up to date."""


def _fail(message: str, code: int) -> NoReturn:
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message.replace("\n", " "))
    print(f"error: {line}", file=sys.stderr)
    sys.exit(code)


def main() -> None:
    _process.tune()
    try:
        _run()
    except SystemExit as end:
        _process.leave(int(end.code or 0))


def _run() -> None:
    try:
        sys.exit(sambaten.main(prog_name="sambaten", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "sambaten"
        _fail(f"{error.format_message()} See '{command} --help'.", 2)
    except InputError as error:
        _fail(str(error), 2)
    except BrokenPipeError:
        # The reader of our output has gone; keep the interpreter's last flush from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (SambatenError, OSError) as error:
        _fail(str(error), 1)
    except (click.Abort, KeyboardInterrupt):
        _fail("interrupted", 1)
