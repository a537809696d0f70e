"""The table of methods. All other code asks a method's record what it needs and gives, and never tests its name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ._core._checks import choice
from ._dave4vm._method import dave4vm
from ._joint._fit import JOINT_REVISION
from ._joint._method import joint
from ._terms._estimate import Estimate, StepInputs
from ._terms._sums import from_measured_flows, sum_of_terms


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way to find the electric field."""

    name: str
    estimate: Callable[[StepInputs], Estimate]
    parts: tuple[str, ...]
    """The terms that sum to its field: "inductive" and the potentials that it adds, or "velocity" alone."""
    options: tuple[str, ...] = ()
    """The options that it reads, besides the mask's threshold and the border."""
    uses_doppler: bool = False
    """Whether it reads a Doppler speed if there is one."""
    without_doppler: str | None = None
    """If it cannot do without a Doppler speed: the nearest method that can."""
    takes_flow: bool = False
    """Whether it takes a horizontal flow, tracked or given."""
    fits_flow: bool = False
    """Whether it fits all three components of the flow itself."""
    revision: int | None = None
    """Raised whenever its results change, so that steps of two revisions never mix. None until the first change."""

    @property
    def needs_doppler(self) -> bool:
        return self.without_doppler is not None

    @property
    def obeys_faraday(self) -> bool:
        return self.parts[0] == "inductive"


def _of_the_paper(letters: str) -> Method:
    """Return one of the paper's methods, whose letters name its terms. Without a P, Ohm's law alone gives E."""
    terms = tuple(term for letter, term in (("F", "flct"), ("D", "doppler"), ("I", "ideal")) if letter in letters)
    inductive, doppler, tracked = (letter in letters for letter in "PDF")
    options: tuple[str, ...] = ("window", "track_min") if tracked else ()
    if inductive:
        read = {"flct": ["sigma_pil"], "doppler": ["sigma_pil", "n_iter", "doppler_weight"], "ideal": ["n_iter"]}
        options += tuple(dict.fromkeys(option for term in terms for option in read[term]))
    return Method(
        name=letters,
        estimate=partial(sum_of_terms, terms) if inductive else from_measured_flows,
        parts=("inductive", *terms) if inductive else ("velocity",),
        options=options,
        uses_doppler=doppler,
        without_doppler=(letters.replace("D", "") if inductive else "FI") if doppler else None,
        takes_flow=tracked,
    )


_ROWS = (
    *map(_of_the_paper, ("P", "PI", "PF", "PD", "PFI", "PDI", "PDF", "PDFI", "FI", "DI", "DFI")),
    Method(
        name="joint",
        estimate=joint,
        parts=("inductive", "joint"),
        uses_doppler=True,
        fits_flow=True,
        revision=JOINT_REVISION,
    ),
    Method(name="DAVE4VM", estimate=dave4vm, parts=("velocity",), options=("aperture",), fits_flow=True),
)
METHODS = {method.name: method for method in _ROWS}


def method_named(name: str) -> Method:
    """Return the method that a user names, in upper or lower case."""
    return METHODS[choice("method", name, tuple(METHODS))]


def default_method(has_doppler: bool) -> Method:
    """Return the fullest of the paper's methods that the data allow."""
    return METHODS["PDFI" if has_doppler else "PFI"]
