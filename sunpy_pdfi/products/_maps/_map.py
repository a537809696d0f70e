"""Our kind of Map: one that does arithmetic with other Maps, and turns with the Sun when it meets another time."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS
from sunpy.map import GenericMap
from sunpy.visualization.wcsaxes_compat import gca_wcs

from ..._errors import InputError
from .. import _labels
from . import _map_grid
from ._arithmetic import Arithmetic, with_values
from ._colours import colour_settings
from ._header import BINNED_KEY, FORMAT_KEY, FORMAT_VERSION, PREFIX, REGION_KEYS, region_name
from ._regions import covered_fraction

_MEANS = (np.mean, np.nanmean, np.average, np.ma.mean, np.ma.average)
_MEDIANS = (np.median, np.nanmedian, np.ma.median)


class PDFIMap(Arithmetic, GenericMap):
    """
    A Map made by sunpy_pdfi. `sunpy.map.Map` returns one for the files that the package writes.

    It does arithmetic with numbers, Quantities and any Map on the same grid, and goes through NumPy's ufuncs, such as
    `numpy.hypot`. The result has the right unit and the WCS of this Map, but loses its label, the name of the quantity.
    A comparison with ``<`` or ``>`` gives a mask, which is a Map of True and False. All steps of a series share one
    grid.

    Parameters
    ----------
    data, header, plot_settings, **kwargs
        As for `sunpy.map.GenericMap`.
    """

    def __init__(
        self, data: np.ndarray, header: Any, plot_settings: dict[str, Any] | None = None, **kwargs: Any
    ) -> None:
        if header.get("btype", header.get("BTYPE")) == _labels.MASK.title and data.dtype == np.uint8:
            data = data.astype(bool)
        super().__init__(data, header, **kwargs)
        if self.meta.get(FORMAT_KEY, 0) > FORMAT_VERSION:
            raise InputError(f"This Map has format version {self.meta[FORMAT_KEY]}. Upgrade sunpy_pdfi to read it.")
        self.nickname = self.meta.get("pdfimeth", "sunpy_pdfi")
        self.plot_settings |= colour_settings(self.meta.get("btype"), self.data) | (plot_settings or {})

    @classmethod
    def is_datasource_for(cls, data: np.ndarray, header: Any, **kwargs: Any) -> bool:
        """
        Claim only the Maps that carry our own keyword, and that no instrument's class could claim too.

        :meta private:
        """
        return FORMAT_KEY in header and not any(header.get(key) for key in ("telescop", "instrume", "detector"))

    @property
    def measurement(self) -> str:
        """What the Map shows, or "Derived quantity" once arithmetic has changed that."""
        return str(self.meta.get("btype", "Derived quantity"))

    @property
    def name(self) -> str:
        """The region, the method, the quantity and the time, which is in TAI as in all our titles."""
        time = _labels.time_text(self.reference_date)
        return f"{region_name(self.meta)} {self.nickname} {self.measurement} {time}".lstrip()

    def to(self, unit: u.UnitBase | str, equivalencies: Any = None) -> "PDFIMap":
        """
        Return the same Map in another unit.

        Electric fields are in SI, so the Poynting flux is E x B over `astropy.constants.mu0`, with no 4 pi.

        Parameters
        ----------
        unit, equivalencies
            As for `astropy.units.Quantity.to`.

        Returns
        -------
        PDFIMap
            It keeps its label and its mask.
        """
        return with_values(self, self.quantity.to(unit, equivalencies or []), deepcopy(self.meta), self.mask)

    def total(self, where: np.ndarray | GenericMap | SkyCoord | None = None) -> u.Quantity:
        """
        Return the integral of the Map over the Sun's surface. NaN and masked pixels count as zero.

        Parameters
        ----------
        where
            The part to integrate over. It is one of:

            - an array of this Map's shape that is True there;
            - a Map that is True or 1 there, on any grid and of any time. It turns with our grid to this Map's time,
              and a cell on its edge counts by the fraction that is covered;
            - a `~astropy.coordinates.SkyCoord` with two opposite corners of a latitude-longitude box, or with the
              three or more corners of a polygon. If it has a time, it turns with the grid too.

        Returns
        -------
        `~astropy.units.Quantity`
            In the Map's unit times cm2. The total of a mask is its area.

        Examples
        --------
        The energy that enters the corona each second, where the field is strong:

        >>> import tempfile
        >>> import astropy.units as u
        >>> import sunpy_pdfi
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sunpy_pdfi.write_demo_data(folder, frames=2)
        ...     step = sunpy_pdfi.invert(folder)[0]
        >>> print(step.poynting_flux.total(abs(step.b_radial) > 500 * u.G).unit)
        erg / s
        """
        if BINNED_KEY in self.meta:
            raise InputError(
                f"This Map comes from superpixel with func={self.meta[BINNED_KEY]}, so its integral is not that of the "
                "Map it was made from. Bin with func=numpy.mean, or take the total first."
            )
        area = _map_grid.cell_areas(self)
        fraction = covered_fraction(self, where) * ~np.asarray(False if self.mask is None else self.mask, bool)
        with np.errstate(invalid="ignore"):
            total = np.nansum(self.data * area.value * fraction, where=fraction > 0)
        return total * (self.unit or u.one) * area.unit

    def reproject_to(self, target_wcs: Any, **options: Any) -> Any:
        """
        Reproject onto another grid, keeping the unit, the label and the mask.

        The Map first turns with its grid until the time of the target, so that it lands on the same features. Vector
        components stay the local west, north and radial ones.

        Parameters
        ----------
        target_wcs : `~sunpy.map.GenericMap`, `~astropy.wcs.WCS` or header
            The grid, time and observer to reproject to.
        **options
            Those of `sunpy.map.GenericMap.reproject_to`.

        Returns
        -------
        PDFIMap
            With ``return_footprint=True``, a tuple of it and the footprint.
        """
        target = target_wcs.wcs if isinstance(target_wcs, GenericMap) else target_wcs
        target = target if isinstance(target, WCS) else WCS(target)
        carried, wants_footprint = _map_grid.carried_to(self, target), options.pop("return_footprint", False)
        footprints = []

        def move(data: np.ndarray) -> GenericMap:
            # sunpy's auto_extent changes the WCS that it is given.
            moved, footprint = GenericMap(data, carried).reproject_to(
                deepcopy(target), return_footprint=True, **options
            )
            footprints.append(footprint)
            return moved

        ours = (PREFIX, "bunit", "btype", "creator", *REGION_KEYS)
        kept = {key: value for key, value in self.meta.items() if key.startswith(ours)}
        result = self._regridded(move, kept)
        return (result, footprints[0]) if wants_footprint else result

    def resample(self, dimensions: u.Quantity, method: str = "linear") -> "PDFIMap":
        """
        Interpolate to another number of pixels, keeping the unit, the label and the mask.

        Parameters
        ----------
        dimensions, method
            As for `sunpy.map.GenericMap.resample`.

        Returns
        -------
        PDFIMap
            It covers the same part of the Sun.
        """
        return self._regridded(lambda data: GenericMap(data, self.meta).resample(dimensions, method), {})

    def submap(self, bottom_left: Any, *, top_right: Any = None, **size: Any) -> "PDFIMap":
        """
        Cut out a rectangle.

        Coordinates from another time first turn with the grid, so one box cuts the same features from every step.

        Parameters
        ----------
        bottom_left, top_right, **size
            As for `sunpy.map.GenericMap.submap`.

        Returns
        -------
        PDFIMap
            It keeps its unit, label and mask.
        """
        if _map_grid.is_carrington(self):
            bottom_left, top_right = (
                _map_grid.carried_here(self, corner) if isinstance(corner, SkyCoord) else corner
                for corner in (bottom_left, top_right)
            )
        return super().submap(bottom_left, top_right=top_right, **size)

    def superpixel(
        self, dimensions: u.Quantity, offset: u.Quantity = (0, 0) * u.pix, func: Any = np.sum, **options: Any
    ) -> "PDFIMap":
        """
        Join blocks of pixels into one.

        Pass ``func=numpy.mean`` to keep the meaning of the Map. A sum is no longer that quantity, and loses its label.

        Parameters
        ----------
        dimensions, offset, func, **options
            As for `sunpy.map.GenericMap.superpixel`.

        Returns
        -------
        PDFIMap
            It has a `total` only if ``func`` is a mean.
        """
        binned = super().superpixel(dimensions, offset, func, **options)
        meta = binned.meta
        if func not in _MEANS + _MEDIANS or self.data.dtype == bool:
            meta.pop("btype", None)
        if func not in _MEANS:
            meta[BINNED_KEY] = getattr(func, "__name__", "other")
        settings = self.plot_settings if "btype" in meta else None
        if self.data.dtype == bool:
            return with_values(self, binned.data, meta, binned.mask)
        return type(self)(binned.data, meta, settings, mask=binned.mask)

    def plot(self, *, axes: Any = None, title: bool | str = True, autoalign: bool | str = True, **options: Any) -> Any:
        """
        Draw the Map as an image. Over a Map of another time, it lands on the same features.

        Unless you set them, the colour limits are a high percentile of the data, and equal on both sides of zero.

        Parameters
        ----------
        axes, title, autoalign, **options
            As for `sunpy.map.GenericMap.plot`, with ``vmin``, ``vmax`` and ``clip_interval``.

        Returns
        -------
        `~matplotlib.image.AxesImage` or `~matplotlib.collections.QuadMesh`
            What was drawn.
        """
        axes = axes or gca_wcs(self.wcs)
        title = self.plot_settings.get("title", self.name) if title is True else title
        drawn = self._seen_on(axes) if autoalign else self
        return GenericMap.plot(drawn, axes=axes, title=title, autoalign=autoalign, **options)

    def draw_contours(self, levels: Any, axes: Any = None, **options: Any) -> Any:
        """
        Draw contours. Over a Map of another time, they land on the same features.

        Parameters
        ----------
        levels, axes, **options
            As for `sunpy.map.GenericMap.draw_contours`. The outline of a mask is its level 0.5.

        Returns
        -------
        `~matplotlib.contour.QuadContourSet`
            What was drawn.
        """
        axes = axes or gca_wcs(self.wcs)
        return GenericMap.draw_contours(self._seen_on(axes), levels, axes, **options)

    def draw_extent(self, *, axes: Any = None, **options: Any) -> Any:
        """
        Draw the Map's border. Over a Map of another time, it holds the same features.

        Parameters
        ----------
        axes, **options
            As for `sunpy.map.GenericMap.draw_extent`.

        Returns
        -------
        tuple of `~matplotlib.patches.Polygon`
            The visible and the hidden part.
        """
        axes = axes or gca_wcs(self.wcs)
        return GenericMap.draw_extent(self._seen_on(axes), axes=axes, **options)

    def save(self, filepath: Any, filetype: str = "auto", **options: Any) -> None:
        """
        Write the Map to a file. True and False are stored as 1 and 0, and open again as a mask.

        Parameters
        ----------
        filepath, filetype, **options
            As for `sunpy.map.GenericMap.save`.
        """
        stored = GenericMap(self.data.astype(np.uint8), self.meta) if self.data.dtype == bool else self
        GenericMap.save(stored, filepath, filetype, **options)

    def _repr_html_(self) -> str:
        # A notebook shows a histogram of the data, which True and False do not have.
        return GenericMap._repr_html_(self * 1.0 if self.data.dtype == bool else self)

    def _seen_on(self, axes: Any) -> GenericMap:
        """Return the Map as it is at the time of a plot's axes."""
        target = getattr(axes, "wcs", None)
        if not isinstance(target, WCS) or target.wcs.compare(self.wcs.wcs):
            return self
        return type(self)(self.data, _map_grid.carried_to(self, target), self.plot_settings, mask=self.mask)

    def _regridded(self, move: Callable[[np.ndarray], GenericMap], keywords: dict[str, Any]) -> "PDFIMap":
        """
        Return the Map on the grid that ``move`` interpolates an array to.

        A new pixel is masked if masked ones make up most of it. If it is not, they add nothing to its value.
        """
        values = self.data.astype(float)
        moved, mask = move(values), None
        data = moved.data.copy()
        if self.mask is not None:
            hidden = np.broadcast_to(self.mask, values.shape).astype(bool)
            weight = move(np.where(hidden, 0.0, 1.0)).data
            mask = weight < 0.5
            data = np.divide(move(np.where(hidden, 0.0, values)).data, weight, out=data, where=~mask)
        data = data >= 0.5 if self.data.dtype == bool else data
        return type(self)(data, {**moved.meta, **keywords}, self.plot_settings, mask=mask)
