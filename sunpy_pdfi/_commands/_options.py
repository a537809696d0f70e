"""The options that several commands share."""

import argparse
import inspect
from collections.abc import Callable
from typing import Any

import astropy.units as u

from .._errors import ArgumentError
from .._pipeline import Ensemble, Settings
from ..numerics import METHODS, OPTIONS, SolverOptions
from ..observations import Series, read

Parsed = dict[str, Any]
"""The options that were given, by the names of the API's arguments."""


def take(options: Parsed, function: Callable[..., Any], but: str = "") -> Parsed:
    """Remove and return the options that are arguments of a function."""
    names = inspect.signature(function).parameters
    return {name: options.pop(name) for name in names if name in options and name != but}


def in_unit(unit: u.UnitBase) -> Callable[[str], u.Quantity]:
    """Return the type of an option that is a number in this unit."""

    def number(text: str) -> u.Quantity:
        return float(text) * unit

    return number


def _zero_point(text: str) -> Any:
    if text.lower() in ("auto", "none"):
        return {"auto": "auto", "none": None}[text.lower()]
    try:
        return float(text) * u.m / u.s
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not 'auto', 'none' or a number of m/s") from None


def _rate(text: str) -> Any:
    try:
        return "region" if text.lower() == "region" else float(text) * u.deg / u.day
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not 'region' or a number of degrees a day") from None


def add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", metavar="M", help=f"{', '.join(METHODS)} (default: PDFI, or PFI without Dopplergrams)")
    add("--overwrite", action="store_true", help="replace the results that the folder holds")
    add("-q", "--quiet", action="store_true", help="show no progress bar")


def add_solver_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solving").add_argument
    for name, option in OPTIONS.items():
        default = getattr(SolverOptions, name)
        add(
            f"--{name.replace('_', '-')}",
            type=type(default),
            choices=option.choices or None,
            metavar=None if option.choices else option.unit.upper() or "N",
            help=f"{option.text[0].lower()}{option.text[1:-1]} (default: {default})",
        )
    add(
        "--padding",
        type=int,
        metavar="CELLS",
        help=f"the minimum empty margin during the solve (default: {Settings.padding})",
    )
    add("--centred", action="store_true", help="take dB/dt across three frames, as the paper does")
    add(
        "--no-doppler-correction",
        dest="doppler_correction",
        action="store_false",
        help="leave the saturation of HMI's Dopplergram in strong field",
    )
    add("--doppler-zero", type=_zero_point, metavar="M/S", help="the redshift to remove, 'auto' (default) or 'none'")
    add("--no-repair-flips", dest="repair_flips", action="store_false", help="leave one-frame azimuth flips")
    add("--no-checks", dest="checks", action="store_false", help="skip the physical checks, as for a simulation")
    add("--resolution", type=in_unit(u.deg), metavar="DEG", help="the side of a cell (default: that of the data)")
    add(
        "--rotation-rate",
        type=_rate,
        metavar="DEG/DAY",
        help="the grid's sidereal rate, or 'region' for the flux's own",
    )


def add_noise_options(add: Callable[..., Any]) -> None:
    add("--seed", type=int, help="the ensemble's seed (default: 0)")
    add(
        "--b-error", type=in_unit(u.G), nargs="+", metavar="G", help="the noise of B: one value, or west, north, radial"
    )
    add("--v-error", type=in_unit(u.m / u.s), metavar="M/S", help="the noise of the Doppler speed")
    add("--doppler-zero-error", type=in_unit(u.m / u.s), metavar="M/S", help="the error of the Doppler zero point")
    add("--b-los-error", type=in_unit(u.G), metavar="G", help="the noise of B along the line of sight, if it is lower")
    add("--correlation", type=float, metavar="X", help="the correlation of the noise between pixels (default: HMI's)")


def take_noise(options: Parsed) -> Parsed:
    """Remove the options of `add_noise_options`, and return them as arguments of `Ensemble`."""
    noise = take(options, Ensemble, but="size")  # --size is the region's, and --ensemble gives the ensemble's
    if len(noise.get("b_error", ())) == 1:
        noise["b_error"] = noise["b_error"][0]
    return noise


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", nargs="+", metavar="INPUT", help="FITS files, folders or patterns")
    add = parser.add_argument_group("reading").add_argument
    add(
        "--centre",
        type=float,
        nargs=2,
        metavar=("LON", "LAT"),
        help="the middle of a region to cut, in Carrington degrees",
    )
    add("--size", type=in_unit(u.deg), nargs=2, metavar=("LON", "LAT"), help="the extent of that region, in degrees")
    add("--azimuth-convention", metavar="TEXT", help="how azimuths are counted, such as 'ccw from +y'")
    add("--disambiguation", choices=("potential-acute", "random", "radial-acute"), help="the solution in weak field")
    add("--redshift-frame", choices=("observer", "inertial", "rotating"), help="what the Dopplergrams still contain")
    add("--quality", choices=("usable", "perfect", "any"), help="which HMI records to keep (default: usable)")
    add("--skip-unreadable", action="store_true", help="skip damaged files, where the default is to stop")


def read_input(options: Parsed) -> Series:
    """Remove the options of `add_reading_options`, and return the series that they describe."""
    reading = take(options, read)
    if "centre" in reading:
        from astropy.coordinates import SkyCoord
        from sunpy.coordinates import HeliographicCarrington

        if not abs(reading["centre"][1]) <= 90:
            raise ArgumentError("centre", "has a latitude beyond 90 degrees. Give the longitude first.")
        reading["centre"] = SkyCoord(*reading["centre"] * u.deg, frame=HeliographicCarrington)
    if "size" in reading:
        reading["size"] = u.Quantity(reading["size"])
    inputs = options.pop("input")
    return read(inputs[0] if len(inputs) == 1 else inputs, **reading)
