"""Everything that a step offers, written once for steps that return Maps and steps that return Quantities."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Literal, NamedTuple, TypeVar

import astropy.units as u
import numpy as np
from scipy import ndimage

from .._arguments import positive
from .._errors import InputError, PDFIWarning
from ..numerics import (
    CM_PER_KM,
    METHODS,
    Array,
    Grid,
    flat_approximation_problem,
    on_cells,
    potential_field,
    poynting_flux,
    poynting_vector,
    split_field,
    to_cells,
)
from . import _labels
from ._labels import AXES, Label
from ._record import Cells, Outcome, Staggered
from ._text import Described

MapOrArray = TypeVar("MapOrArray")
Technique = Literal["fft", "green"]


class Vector(NamedTuple, Generic[MapOrArray]):
    """Three components, which form a right-handed set."""

    west: MapOrArray
    """The component toward greater longitude."""
    north: MapOrArray
    """The component toward greater latitude."""
    radial: MapOrArray
    """The outward component."""


@dataclass(frozen=True)
class Diagnostics:
    """How well a step obeys the laws of Faraday and Ohm."""

    eb_angle: u.Quantity
    """The angle between E and B, as 90 degrees minus its RMS departure from that over the mask."""
    faraday_residual: float
    """The largest error of curl E = -dB_r/dt (masked), as a fraction of the largest term in that equation."""
    compatibility: float
    """The largest Poisson compatibility term, over its source's RMS. It grows with an unbalanced change of flux."""
    converged: bool
    """False if the joint fit stopped before it reached its tolerance."""


@dataclass(frozen=True, repr=False)
class Uncertainty(Generic[MapOrArray]):
    """
    The standard deviation of a step's main results over an `Ensemble`. It covers noise, not the method's bias.

    It has the images ``e_west``, ``e_north``, ``e_radial``, ``poynting_flux`` and ``helicity_flux``, and the Quantities
    ``total_poynting_flux`` and ``total_helicity_flux``. Each has the unit of the `Step` attribute of that name.
    """

    e_west: MapOrArray
    e_north: MapOrArray
    e_radial: MapOrArray
    poynting_flux: MapOrArray
    helicity_flux: MapOrArray
    total_poynting_flux: u.Quantity
    total_helicity_flux: u.Quantity

    def __repr__(self) -> str:
        return f"<Uncertainty of the totals: {self.total_poynting_flux:.2e}, {self.total_helicity_flux:.2e}>"


def warn_unless_flat(grid: Grid) -> None:
    """Warn the caller of a public method if the patch is too large for the potential field."""
    if problem := flat_approximation_problem(grid):
        warnings.warn(problem, PDFIWarning, stacklevel=4)


class StepBase(Described, Generic[MapOrArray]):
    """The results of one step. Every image lies on the cell centres of one grid."""

    _outcome: Outcome

    def _load(self) -> Staggered:
        raise NotImplementedError

    def _image(self, data: Array, label: Label) -> MapOrArray:
        raise NotImplementedError

    @cached_property
    def _cells(self) -> Cells:
        return Cells(self._load())

    @property
    def staggered(self) -> Staggered:
        """The plain arrays on the staggered grid, where Faraday's law holds to round-off."""
        return self._cells.arrays

    @property
    def method(self) -> str:
        """The method that solved this step."""
        return self._outcome.method

    @property
    def dt(self) -> u.Quantity:
        """The time between the two frames whose difference was taken, in s. For sums, see `Step.duration`."""
        return self._outcome.dt * u.s

    @property
    def mask(self) -> Array:
        """True on the cells where the field is strong enough to be used."""
        return self._cells.mask.copy()

    @property
    def cell_area(self) -> u.Quantity:
        """The area of each cell, in cm2."""
        return (self.staggered.grid.cell_area * u.km**2).to(u.cm**2)

    @cached_property
    def e_west(self) -> MapOrArray:
        """The westward electric field, in V/cm."""
        return self._main("e_west")

    @cached_property
    def e_north(self) -> MapOrArray:
        """The northward electric field, in V/cm."""
        return self._main("e_north")

    @cached_property
    def e_radial(self) -> MapOrArray:
        """The outward electric field, in V/cm."""
        return self._main("e_radial")

    @cached_property
    def b_west(self) -> MapOrArray:
        """The westward magnetic field during the step, in G. NaN where it was not observed."""
        return self._observed(self._cells.b[0], _labels.MAGNETIC.of("west"))

    @cached_property
    def b_north(self) -> MapOrArray:
        """The northward magnetic field during the step, in G. NaN where it was not observed."""
        return self._observed(self._cells.b[1], _labels.MAGNETIC.of("north"))

    @cached_property
    def b_radial(self) -> MapOrArray:
        """The outward magnetic field during the step, in G. NaN where it was not observed."""
        return self._observed(self._cells.b[2], _labels.MAGNETIC.of("radial"))

    @cached_property
    def poynting_flux(self) -> MapOrArray:
        """The flux of magnetic energy, positive into the corona, in erg / (s cm2). Zero outside `mask`."""
        return self._main("poynting_flux")

    @cached_property
    def helicity_flux(self) -> MapOrArray:
        """The flux of relative helicity, positive for right-handed twist entering the corona, in G2 cm2 / s."""
        return self._main("helicity_flux")

    @cached_property
    def emergence_poynting_flux(self) -> MapOrArray:
        """
        The energy that rising plasma carries up, B_h^2 V_r / 4 pi, in erg / (s cm2).

        V is `perpendicular_flow`, as in :term:`Liu & Schuck 2012`.
        """
        return self._split("poynting_flux", "emergence", self._cells.emergence_poynting_flux, "shear")[0]

    @cached_property
    def shear_poynting_flux(self) -> MapOrArray:
        """The rest of `poynting_flux`, which is the work of horizontal flows, -(B_h . V_h) B_r / 4 pi."""
        return self._split("poynting_flux", "emergence", self._cells.emergence_poynting_flux, "shear")[1]

    @property
    def total_poynting_flux(self) -> u.Quantity:
        """The integral of `poynting_flux` over the grid, in erg/s."""
        return self._outcome.totals[0] * _labels.TOTAL_POYNTING_UNIT

    @property
    def total_helicity_flux(self) -> u.Quantity:
        """The integral of `helicity_flux` over the grid, in G2 cm4 / s, which is Mx2 / s."""
        return self._outcome.totals[1] * _labels.TOTAL_HELICITY_UNIT

    @cached_property
    def flow_west(self) -> MapOrArray:
        """The westward flow that was tracked, given or fitted, relative to the grid, in km/s."""
        return self._flow(0)

    @cached_property
    def flow_north(self) -> MapOrArray:
        """The northward flow that was tracked, given or fitted, in km/s."""
        return self._flow(1)

    @cached_property
    def flow_radial(self) -> MapOrArray:
        """The outward flow in km/s, from joint, DAVE4VM, DI and DFI. It is zero for methods that only track."""
        return self._flow(2)

    @cached_property
    def v_los(self) -> MapOrArray:
        """The calibrated Doppler speed in km/s, positive toward the observer."""
        if self.staggered.v_los is None:
            raise InputError(f"This {self.method} step used no Dopplergram. Give one, and a method that uses it.")
        return self._image(to_cells(self.staggered.v_los).astype(float), _labels.DOPPLER)

    @cached_property
    def parts(self) -> dict[str, Vector[MapOrArray]]:
        """
        The terms that sum to the electric field.

        They are "inductive" and whichever of "flct", "doppler", "ideal" and "joint" the method adds. FI, DI, DFI
        and DAVE4VM have the one part "velocity".
        """
        arrays = self.staggered
        return {
            name: self._vector(on_cells(part), _labels.ELECTRIC.of(f"{name} part"))
            for name, part in split_field(arrays.grid, arrays, self.method, arrays._potentials).items()
        }

    @cached_property
    def noninductive_potential(self) -> MapOrArray:
        """The potential in V, of zero mean, whose negative gradient is the horizontal E minus its inductive part."""
        if not METHODS[self.method].obeys_faraday:
            raise InputError(f"The method {self.method} has no inductive part or potential. Use a method with a P.")
        arrays = self.staggered
        psi = to_cells(sum((p.psi for p in arrays._potentials.values()), np.zeros(arrays.grid.corner_shape)))
        return self._image((psi - psi.mean()) * CM_PER_KM, _labels.VOLTAGE)

    @cached_property
    def perpendicular_flow(self) -> Vector[MapOrArray]:
        """The flow across the field, cE x B / B^2, in km/s. Zero outside `mask`."""
        return self._vector(self._cells.flow_across, _labels.PERPENDICULAR_FLOW)

    @cached_property
    def poynting_vector(self) -> Vector[MapOrArray]:
        """All of cE x B / 4 pi, in erg / (s cm2). Zero outside `mask`."""
        cells = self._cells
        return self._vector(poynting_vector(cells.e, cells.b) * cells.mask, _labels.POYNTING)

    @property
    def diagnostics(self) -> Diagnostics:
        """The angle between E and B, the Faraday residual and the Poisson compatibility term."""
        outcome = self._outcome
        angle = np.nan if outcome.eb_angle is None else outcome.eb_angle
        return Diagnostics(angle * u.deg, outcome.faraday_residual, outcome.compatibility, outcome.converged)

    @cached_property
    def uncertainty(self) -> Uncertainty[MapOrArray] | None:
        """The noise in the main results, or None unless the step was solved with an `Ensemble`."""
        if not self._outcome.ensemble_totals:
            return None
        energy, helicity = self._outcome.total_errors()
        images = {
            name: self._image(self.staggered._errors[name].astype(float), label.of(_labels.UNCERTAINTY))
            for name, label in _labels.MAIN.items()
        }
        return Uncertainty(
            total_poynting_flux=energy * _labels.TOTAL_POYNTING_UNIT,
            total_helicity_flux=helicity * _labels.TOTAL_HELICITY_UNIT,
            **images,
        )

    def potential_field(self, technique: Technique = "fft") -> Vector[MapOrArray]:
        """
        Return the current-free field that matches B_r.

        Parameters
        ----------
        technique
            "fft" (padded Fourier transform) or "green" (Green's function). Both treat the patch as flat, and warn if it
            is too large for that.

        Returns
        -------
        Vector
            The west, north and radial components at the surface, in G.
        """
        return self._vector(np.array([*self._potential_field(technique), self._cells.b[2]]), _labels.POTENTIAL_FIELD)

    def split_poynting_flux(self, technique: Technique = "fft") -> tuple[MapOrArray, MapOrArray]:
        """
        Return the fluxes of potential and of free energy, which sum to `poynting_flux`.

        The first is (c E x B_p)_r / 4 pi, with B_p from `potential_field` (:term:`Kazachenko et al. 2014`).

        Parameters
        ----------
        technique
            As for `potential_field`.

        Returns
        -------
        potential, free
            Two images in erg / (s cm2).
        """
        cells = self._cells
        potential = poynting_flux(cells.e, self._potential_field(technique)) * cells.mask
        return self._split("poynting_flux", "potential", potential, "free")

    def split_helicity_flux(self) -> tuple[MapOrArray, MapOrArray]:
        """
        Return the braiding (or shear) and the emergence terms, which sum to `helicity_flux`.

        Emergence is 2 (A_p . B_h) V_r, where V is `perpendicular_flow` for every method. Braiding is the rest, so it
        includes any flux from E along B or outside `mask`.

        Returns
        -------
        braiding, emergence
            Two images in G2 cm2 / s.

        References
        ----------
        :term:`Liu & Schuck 2012`
        """
        return self._split("helicity_flux", "emergence", self._cells.emergence_helicity_flux, "braiding")[::-1]

    def inversion_line(self, threshold: u.Quantity = 250 * u.G, distance: u.Quantity = 2 * u.Mm) -> MapOrArray:
        """
        Return a mask of the strong polarity inversion lines: the cells near strong B_r of both signs.

        Parameters
        ----------
        threshold
            The size of B_r above which a cell is strong. A lower one also finds the small features around sunspots.
        distance
            How near a cell must be to a strong cell of each sign. The mask is a band up to twice as wide.

        Returns
        -------
        mask
            True on the band. ``steps.curves(where=sunpy_pdfi.Step.inversion_line)`` follows it through a series.
        """
        least, reach = positive("threshold", threshold, u.G), positive("distance", distance, u.km)
        grid, radial = self.staggered.grid, self._cells.b[2]
        band = np.ones(radial.shape, bool)
        for strong in (radial > least, radial < -least):
            band &= strong.any() and ndimage.distance_transform_edt(~strong, (grid.dy, grid.dx_cell.mean())) <= reach
        return self._image(band, _labels.MASK)

    def _main(self, name: str) -> MapOrArray:
        return self._image(self._cells.main[name].copy(), _labels.MAIN[name])

    def _observed(self, data: Array, label: Label) -> MapOrArray:
        return self._image(np.where(self._cells.observed, data, np.nan), label)

    def _vector(self, data: Array, label: Label) -> Vector[MapOrArray]:
        return Vector(*(self._image(part, label.of(axis)) for part, axis in zip(data, AXES, strict=True)))

    def _split(self, name: str, first: str, part: Array, rest: str) -> tuple[MapOrArray, MapOrArray]:
        label = _labels.MAIN[name]
        remainder = self._cells.main[name] - part
        return self._image(part, label.of(f"{first} part")), self._image(remainder, label.of(f"{rest} part"))

    def _flow(self, axis: int) -> MapOrArray:
        if self.staggered.flow is None:
            raise InputError(
                f"The method {self.method} has no flow. Use perpendicular_flow, a method with an F, or 'joint'."
            )
        return self._image(to_cells(self.staggered.flow[axis]).astype(float), _labels.FLOW.of(AXES[axis]))

    def _potential_field(self, technique: Technique) -> Array:
        warn_unless_flat(self.staggered.grid)
        return potential_field(self.staggered.grid, self._cells.b[2], technique=technique)

    def _facts(self) -> dict[str, str]:
        """The lines of the step's ``repr``."""
        energy, helicity = (f"{total:.3e}" for total in self._outcome.totals)
        if self._outcome.ensemble_totals:
            errors = self._outcome.total_errors()
            energy, helicity = f"{energy} +/- {errors[0]:.1e}", f"{helicity} +/- {errors[1]:.1e}"
        return {
            "method": self.method,
            "dt": f"{self.dt:.1f}",
            "Poynting flux": f"{energy} erg/s",
            "helicity flux": f"{helicity} Mx2/s",
            "E-B angle": f"{self.diagnostics.eb_angle:.1f}",
            "Faraday residual": f"{self._outcome.faraday_residual:.1e}",
        }
