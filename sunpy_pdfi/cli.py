"""The ``sunpy-pdfi`` command: a thin layer over the public API."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from ._errors import ArgumentError, InputError, PDFIWarning, options_as_flags
from ._version import __version__

__all__ = ["main"]

_COMMANDS = {
    "demo": "Solve a synthetic region offline, and compare with its known field.",
    "fetch": "Download the HMI data of an active region. Repeat the command to resume or extend it.",
    "info": "List the frames, their cadence, gaps and problems.",
    "run": "Solve every step of a series. Repeat the command to resume or extend it.",
    "budget": "Find the accumulated energy and helicity, and how much each cause of error moves them.",
    "curves": "Write the table and the figure of energy and helicity against time, by region and by term.",
    "maps": "Write chosen quantities of a results folder as FITS Maps.",
    "export": "Write boundary data for a coronal model.",
}
_STOPPED, _BAD_OPTION, _INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    options = vars(_parser(arguments[:1]).parse_args(arguments))
    command = options.pop("command")
    again = "repeat the command without --overwrite" if "overwrite" in options else "repeat the command"
    resume = f" Finished steps are kept: {again} to go on." if command == "run" else ""
    with warnings.catch_warnings(), options_as_flags():
        warnings.simplefilter("always", PDFIWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
        try:
            return import_module(f"._commands._{command}", __package__).run(options)
        except InputError as error:
            _tell(f"error: {error}")
            return _BAD_OPTION if isinstance(error, ArgumentError) else _STOPPED
        except OSError as error:
            _tell(f"error: {error}. Check the path, its permissions and the free space.{resume}")
        except MemoryError:
            _tell("error: out of memory. Try fewer --workers, a coarser --resolution or a smaller region.")
        except KeyboardInterrupt:
            _tell(f"interrupted.{resume}")
            return _INTERRUPTED
    return _STOPPED


def _parser(needed: Sequence[str] = tuple(_COMMANDS)) -> argparse.ArgumentParser:
    """
    Return the parser. Only the ``needed`` commands get their options, so that only their modules are imported.

    Each option has the name of the argument that it sets. If it is left out, the API's default holds.
    """
    parser = argparse.ArgumentParser(
        prog="sunpy-pdfi",
        description="Photospheric electric fields, Poynting flux and helicity flux from magnetograms.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, text in _COMMANDS.items():
        command = commands.add_parser(
            name, help=text, description=text, argument_default=argparse.SUPPRESS, allow_abbrev=False
        )
        if name in needed:
            import_module(f"._commands._{name}", __package__).add_options(command)
    return parser


def _tell(message: str) -> None:
    print(f"sunpy-pdfi: {message}", file=sys.stderr)
