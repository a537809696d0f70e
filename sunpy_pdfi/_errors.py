"""The package's own exceptions and warning, and how their messages name options."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_as_flags = ContextVar("as_flags", default=False)


class InputError(ValueError):
    """A file or argument cannot be used. The message names it, the cause and the remedy."""


class ArgumentError(InputError):
    """An `InputError` about the value of one argument. The complaint follows its name, as in "is 0. Give ..."."""

    def __init__(self, name: str, complaint: str) -> None:
        super().__init__(name, complaint)
        self.name, self.complaint = name, complaint

    def __str__(self) -> str:
        return f"{option(self.name)} {self.complaint}"


class PDFIWarning(UserWarning):
    """Work went on, but something was skipped, assumed or is less reliable than usual."""


def option(name: str, value: object = ...) -> str:
    """Return an option, with a value if one is given, as the user would type it: in Python or on the command line."""
    if not on_command_line():
        return name if value is ... else f"{name}={value!r}"
    flag = name.replace("_", "-")
    if value is ... or isinstance(value, bool):
        return f"--no-{flag}" if value is False else f"--{flag}"
    return f"--{flag} {value!r}" if " " in str(value) else f"--{flag} {value}"


def on_command_line() -> bool:
    """Whether a command of ``sunpy-pdfi`` is running."""
    return _as_flags.get()


@contextmanager
def options_as_flags() -> Iterator[None]:
    """Make `option` spell options as the command line does, in this thread and in those that copy its context."""
    token = _as_flags.set(True)
    try:
        yield
    finally:
        _as_flags.reset(token)
