"""Writing the layout of JSOC's series cgem.pdfi_output: one FITS file for each segment of each step."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits

from ..._errors import InputError
from ..._version import __version__
from ...numerics import CM_PER_KM, Array, StaggeredField, helicity_flux, on_cells, spread_mask, vector_potential
from ...observations import Observer, as_time, stonyhurst_origin, wrapped
from .._mesh import BoundaryMesh
from .._timeline import Interval, Timeline
from ._output import new_folder

CGEM_VERSION = 3
ELECTRIC = ("Elonpdfi", "Elatpdfi", "Erllpdfi")
MAGNETIC = ("Blon0", "Blat0", "Brll0", "Blon1", "Blat1", "Brll1")
#: The empty cells to the south, north, east and west.
PADDING_KEYS = ("MPADB", "MPADT", "NPADL", "NPADR")

#: Frames at least this many seconds apart get record times on whole minutes, as HMI's have.
_SLOW_CADENCE = 180
#: An observer within this many degrees of the Earth's longitude defines Stonyhurst longitude 0, as SDO does at JSOC.
_NEAR_EARTH = 0.5


def write_cgem(timeline: Timeline, path: Path, overwrite: bool, region: int) -> None:
    """Write a folder of FITS files, in double precision and without compression."""
    mesh = timeline.mesh
    if mesh.kind != "spherical":
        raise InputError("The CGEM layout holds a patch of a sphere. Write a Cartesian or global grid as netCDF.")
    shortest = np.diff(timeline.times).min()
    if shortest < 2:
        raise InputError(f"CGEM file names cannot tell steps of {shortest:g} s apart. Give a slower cadence.")
    slot = 60 if shortest >= _SLOW_CADENCE else 1
    rows_from_equator = float(mesh.lat[0] + mesh.lat[-1]) / (2 * mesh.d_lat)
    with new_folder(
        path, overwrite, timeline, "cgem", CGEM_VERSION, rows=mesh.shape[0], columns=mesh.shape[1]
    ) as folder:
        for interval in timeline:
            observed = timeline.epoch + np.array([interval.start, interval.end])
            records = np.round(observed / slot) * slot
            segments = _segments(mesh, interval)
            keywords = _keywords(timeline, interval, segments, observed, records)
            header = fits.Header(keywords | _position_keywords(timeline, interval) | {"CGEMNUM": region})
            if not timeline.observers:
                header.add_comment("The source did not name its observer, so the Earth is given.")
            stem = f"cgem.pdfi_output.{region}.{as_time(records.mean()).strftime('%Y%m%d_%H%M%S')}_TAI"
            for name, (data, unit) in segments.items():
                row, column = (np.array(data.shape) + 1) / 2
                header.update(BUNIT=unit, CRPIX1=column, CRPIX2=row, CRPIX1A=column, CRPIX2A=row - rows_from_equator)
                image = fits.ImageHDU(data, header)
                image.add_datasum(when="")
                fits.HDUList([fits.PrimaryHDU(), image]).writeto(folder / f"{stem}.{name}.fits")


def _segments(mesh: BoundaryMesh, interval: Interval) -> dict[str, tuple[Array, str]]:
    """Return the image and unit of each segment."""
    west, north, cells = spread_mask(interval.mask)
    e, br = on_cells(StaggeredField(*interval.e)), (interval.b0.radial + interval.b1.radial) / 2
    # Readers of this layout close the horizontal parts of Faraday's law with the inductive E_r.
    inductive = replace(interval, e=interval.e._replace(radial=interval.inductive_radial(mesh, (north, west))))
    groups = {
        "V/cm": zip((*ELECTRIC, "Erllind"), (*interval.e, inductive.e.radial), strict=True),
        "V/cm2": zip(("dElondr", "dElatdr"), inductive.radial_derivative(mesh), strict=True),
        "G": zip(MAGNETIC, (*interval.b0, *interval.b1), strict=True),
    }
    masks = {"Mcoell": interval.mask, "Mcoll": interval.mask[1:-1, 1:-1], "Mtell": west, "Mpell": north, "Mcell": cells}
    return {
        **{name: (data, unit) for unit, group in groups.items() for name, data in group},
        **{name: (mask.astype(np.uint8), "") for name, mask in masks.items()},
        "Srll": (interval.poynting_flux(), "erg cm-2 s-1"),
        "Hmll": (helicity_flux(e, vector_potential(mesh, br * cells)), "G2 cm2 s-1"),
    }


def _keywords(
    timeline: Timeline, interval: Interval, segments: dict[str, tuple[Array, str]], observed: Array, records: Array
) -> dict[str, Any]:
    """Return the times, totals and settings of one step."""
    times = {"T_REC": records.mean(), "T_REC0": records[0], "T_REC1": records[1]}
    times |= {"T_OBS": observed.mean(), "T_OBS0": observed[0], "T_OBS1": observed[1]}
    return {
        **{key: as_time(seconds).strftime("%Y.%m.%d_%H:%M:%S.%f_TAI") for key, seconds in times.items()},
        "DATE-OBS": as_time(observed.mean()).utc.isot,
        "SRTOT": timeline.mesh.flux(segments["Srll"][0]) * CM_PER_KM**2,
        "HMTOT": timeline.mesh.flux(segments["Hmll"][0]) * CM_PER_KM**2,
        "BMIN": timeline.b_min,
        **dict(zip(PADDING_KEYS, timeline.padding, strict=True)),
        "CREATOR": f"sunpy_pdfi {__version__}",
        "PDFICGEM": CGEM_VERSION,
        "PDFIDT": interval.dt,
        "PDFIROT": timeline.rotation_rate,
    }


def _position_keywords(timeline: Timeline, interval: Interval) -> dict[str, Any]:
    """
    Return the keywords of the patch, as means of both frames, and of the observer at the first frame.

    As at JSOC, the axes are linear about the middle of the patch, and its longitude is Stonyhurst under a Carrington
    label. That is not what the FITS standard means by these keywords, so the alternative WCS "A" follows the standard.
    """
    mesh = timeline.mesh
    (observer, first), (_, second) = (_observer_and_meridian(timeline, t) for t in (interval.start, interval.end))
    elsewhere = {} if first == observer.longitude else {"HGLN_OBS": float(wrapped(observer.longitude - first))}
    carrington = np.degrees(mesh.lon[[0, -1]].mean() + timeline.turned(interval.start + interval.dt / 2))
    stonyhurst = float(wrapped(carrington - first - wrapped(second - first) / 2))
    half_width = (mesh.lon[-1] - mesh.lon[0]) / 2
    axes = {"CTYPE1": "CRLN-CAR", "CTYPE2": "CRLT-CAR", "CUNIT1": "deg", "CUNIT2": "deg"}
    steps = {"CDELT1": np.degrees(mesh.d_lon), "CDELT2": np.degrees(mesh.d_lat)}
    return {
        **axes,
        **steps,
        "CRVAL1": stonyhurst,
        "CRVAL2": np.degrees(mesh.lat[[0, -1]].mean()),
        "CROTA2": 0.0,
        **{f"{key}A": value for key, value in (axes | steps | {"CRVAL1": carrington % 360, "CRVAL2": 0.0}).items()},
        "MINCOLAT": np.pi / 2 - mesh.lat[-1],
        "MAXCOLAT": np.pi / 2 - mesh.lat[0],
        "MINLON": np.radians(stonyhurst) - half_width,
        "MAXLON": np.radians(stonyhurst) + half_width,
        "CRLN_OBS": observer.longitude,
        "CRLT_OBS": observer.latitude,
        **elsewhere,
        "DSUN_OBS": observer.distance * 1e3,
        "RSUN_REF": mesh.radius * 1e3,
        "RSUN_OBS": np.degrees(np.arcsin(mesh.radius / observer.distance)) * 3600,
    }


def _observer_and_meridian(timeline: Timeline, time: float) -> tuple[Observer, float]:
    """Return the observer, and the Carrington longitude from which Stonyhurst longitudes count."""
    seconds = timeline.epoch + time
    observer = timeline.observer_at(time) if timeline.observers else earth_at(seconds)
    earth = stonyhurst_origin(seconds, observer.distance)
    return observer, earth if abs(wrapped(observer.longitude - earth)) > _NEAR_EARTH else observer.longitude


def earth_at(seconds: float) -> Observer:
    """Return the Earth as an observer, at a time in TAI seconds since 1970."""
    from sunpy.coordinates import get_earth

    earth = get_earth(as_time(seconds))
    distance = float(earth.radius.to_value(u.km))
    return Observer(stonyhurst_origin(seconds, distance), float(earth.lat.deg), distance)
