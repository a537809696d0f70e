"""
The solver's options.

Each is declared once, here. The arguments and docstrings of the public functions, the flags of the commands and the
keywords of the Maps are all made from these declarations.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, TypeVar

from ._core._checks import BadArgument, choice, number, whole_number

_MOST_ITERATIONS = 2000  # the work to plan them grows as the cube of their number
APERTURES = (5, 201)  # the smallest and largest, in pixels; nine unknowns need more than 3 x 3 equations
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Option(NamedTuple):
    """What is known of an option besides its name and its default."""

    text: str
    card: tuple[str, str]
    """The keyword and the comment under which a Map records it."""
    unit: str = ""
    choices: tuple[str, ...] = ()
    recorded: Literal["always", "if used", "if changed"] = "if changed"
    """When a run records it. Leave this out for a new option, so that older runs can be resumed at its default."""


def _option(default: Any, text: str, **more: Any) -> Any:
    return field(default=default, metadata={"option": Option(text, **more)})


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """The options of one solve, checked and in plain units."""

    b_min: float = _option(
        250.0,
        "Only field that exceeds this in both frames is used.",
        unit="G",
        card=("pdfibmin", "[G] minimum field strength in the mask"),
        recorded="always",
    )
    n_iter: int = _option(
        25,
        "The number of iterations in the Doppler and ideal terms.",
        card=("pdfiiter", "iterations of the Doppler and ideal terms"),
        recorded="always",
    )
    sigma_pil: float = _option(
        1.0,
        "The value of B_LOS / B_transverse at which the weight of the Doppler term is 1/e.",
        card=("pdfispil", "width of the inversion-line weight"),
        recorded="always",
    )
    window: float = _option(
        5.0,
        "The width sigma of the tracking window, in pixels.",
        unit="pixel",
        card=("pdfiwind", "[pixel] sigma of the tracking window"),
        recorded="always",
    )
    track_min: float = _option(
        200.0,
        "The minimum radial field that is tracked.",
        unit="G",
        card=("pdfitmin", "[G] minimum radial field that was tracked"),
        recorded="always",
    )
    doppler_weight: str = _option(
        "paper",
        'How B_LOS is formed in the weight of the Doppler term. "paper" projects B on the line of sight. "PDFI_SS" '
        "adds the three products of that projection in quadrature, as that library does. They agree at disk centre.",
        choices=("paper", "PDFI_SS"),
        card=("pdfidwgt", "form of B_LOS in the Doppler weight"),
    )
    aperture: int = _option(
        19,
        "The side of the square in which DAVE4VM fits a flow, as an odd number of pixels.",
        card=("pdfiaper", "[pixel] side of the DAVE4VM aperture"),
        recorded="if used",
    )
    boundary: str = _option(
        "closed",
        '"closed" gives the potentials the border conditions of PDFI_SS. "open" solves as if the surface went on '
        "without field. It is slower, but the result does not depend on the padding.",
        choices=("closed", "open"),
        card=("pdfibord", "border condition of the potentials"),
    )

    def __post_init__(self) -> None:
        vars(self).update(
            b_min=number("b_min", self.b_min, "G"),
            n_iter=whole_number("n_iter", self.n_iter, maximum=_MOST_ITERATIONS),
            sigma_pil=number("sigma_pil", self.sigma_pil, "no unit"),
            window=number("window", self.window, "pixels", positive=True),
            track_min=number("track_min", self.track_min, "G"),
            aperture=whole_number("aperture", self.aperture, APERTURES[0]),
        )
        for name, option in OPTIONS.items():
            if option.choices:
                vars(self)[name] = choice(name, getattr(self, name), option.choices)
        if self.aperture % 2 == 0 or self.aperture > APERTURES[1]:
            raise BadArgument("aperture", f"is {self.aperture}. Give an odd number of at most {APERTURES[1]}.")

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "SolverOptions":
        """Return the options that a caller's ``**options`` hold, and refuse any other keyword as Python would."""
        if unknown := [name for name in keywords if name not in OPTIONS]:
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}. Check its spelling.")
        return cls(**keywords)

    def recorded(self, used: tuple[str, ...]) -> dict[str, Any]:
        """Return what a run records of these options, if its method reads those that are ``used``."""

        def wanted(name: str, when: str) -> bool:
            changed = getattr(self, name) != getattr(SolverOptions, name)
            return {"always": True, "if used": name in used, "if changed": changed}[when]

        return {name: getattr(self, name) for name, option in OPTIONS.items() if wanted(name, option.recorded)}


OPTIONS: dict[str, Option] = {declared.name: declared.metadata["option"] for declared in fields(SolverOptions)}


def shows_solver_options(function: _Function) -> _Function:
    """Spell out the ``**options`` of a function in its signature and its docstring, for `help` and the manual."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    added = [
        inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
        for option in fields(SolverOptions)
    ]
    vars(function)["__signature__"] = signature.replace(parameters=own + added)
    entries = []
    for name, option in OPTIONS.items():
        text = option.text + (f" A plain number is in {option.unit}." if option.unit == "G" else "")
        entries += [name, textwrap.indent(textwrap.fill(text, 100), "    ")]
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("**options", "\n".join(entries))
    return function
