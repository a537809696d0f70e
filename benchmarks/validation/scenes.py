"""Fields whose E is known, and how an instrument like HMI would see them."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from sunpy_pdfi.numerics import SphericalGrid
from sunpy_pdfi.numerics._core._types import Array

CASES = Path(__file__).parent / "cases"
SIZE = 289  # corners along each side
DT = 720.0  # s
_CORNERS = np.radians(0.03) * (np.arange(SIZE) - SIZE // 2)
GRID = SphericalGrid(lat=_CORNERS, lon=_CORNERS, radius=6.96e5)

_UPSAMPLE = 4  # pixels for each cell of the simulation
_GAUSS = 3500  # for a unit of the simulation's field
_AZIMUTH = 0.6  # of the observer, in radians from west toward north
FIELD_NOISE = (30, 30, 15)  # G: west, north, radial
DOPPLER_NOISE = 0.03  # km/s


@dataclass(frozen=True, eq=False)
class Scene:
    """(west, north, radial) fields on the corners of `GRID`: B before, after and between in G, and V in km/s."""

    b0: Array
    b1: Array
    b: Array
    v: Array


class Observation(NamedTuple):
    """The arguments of ``solve_pair`` that an instrument supplies."""

    b0: Array
    b1: Array
    v_los: Array
    los: Array


def rising_tube(path: Path) -> Scene:
    """Load a slice written by `simulate`, cut out the bipole, and scale it to HMI's pixel and cadence."""
    with np.load(path) as stored:
        fields = stored["fields"].astype(float)
        row, column = stored["centre"] * _UPSAMPLE - SIZE // 2
        speed = (GRID.dy * _UPSAMPLE / stored["dx"]) * (stored["interval"] / DT)
    for axis, first in ((-1, column), (-2, row)):
        fine = signal.resample(fields, fields.shape[axis] * _UPSAMPLE, axis=axis)
        fields = fine.take(range(first, first + SIZE), axis=axis, mode="wrap")
    b0, b1, b, v = fields
    return Scene(_GAUSS * b0, _GAUSS * b1, _GAUSS * b, speed * v)


def with_siphon_flow(scene: Scene) -> Scene:
    """Add about 1 km/s along B, which shifts the spectral line and leaves E as it is."""
    texture = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(SIZE, SIZE)), 4)
    speed = np.tanh(scene.b[2] / 300) + 0.4 * texture / texture.std()
    direction = scene.b / np.hypot(np.linalg.norm(scene.b, axis=0), 200)
    return replace(scene, v=scene.v + speed * direction)


def rotating_spots() -> Scene:
    """Two twisted round spots that spin in place, so that energy flows while B stays as it is."""
    b, v = np.zeros((2, 3, SIZE, SIZE))
    rows, columns = np.indices((SIZE, SIZE))
    for column, polarity in ((80, 1), (208, -1)):
        x, y = (columns - column) / 22, (rows - SIZE // 2) / 22
        br = polarity * 2800 * np.exp(-(x**2 + y**2))
        b += br * np.array([0.8 * x - 0.4 * y, 0.8 * y + 0.4 * x, np.ones_like(x)])
        v += 0.5 * np.exp(-(((x**2 + y**2) / 4) ** 2)) * np.array([y, -x, np.zeros_like(x)])
    return Scene(b, b, b, v)


@cache
def tubes(folder: Path = CASES) -> dict[str, Scene]:
    """Return the slices in a folder by name, as simulated."""
    return {path.stem: rising_tube(path) for path in sorted(folder.glob("*.npz"))}


@cache
def standard_scenes(folder: Path = CASES) -> dict[str, Scene]:
    """Return the spinning pair, and each slice without and with a siphon flow."""
    scenes = {"spinning": rotating_spots()}
    for name, scene in tubes(folder).items():
        scenes |= {name: scene, f"{name}+siphon": with_siphon_flow(scene)}
    return scenes


def observe(scene: Scene, angle: int, *, doppler_noise: float = DOPPLER_NOISE, doppler_bias: float = 0) -> Observation:
    """
    View a scene ``angle`` degrees from the vertical, through noise that the angle seeds.

    The Doppler noise and bias are in km/s, and a positive bias is toward the observer.
    """
    rng = np.random.default_rng(angle)
    tilt = np.radians(angle)
    toward = np.array([np.sin(tilt) * np.cos(_AZIMUTH), np.sin(tilt) * np.sin(_AZIMUTH), np.cos(tilt)])
    los = toward[:, None, None] * np.ones((SIZE, SIZE))
    noise = np.array(FIELD_NOISE)[:, None, None] * rng.normal(size=(2, 3, SIZE, SIZE))
    v_los = (los * scene.v).sum(axis=0) + doppler_noise * rng.normal(size=(SIZE, SIZE)) + doppler_bias
    return Observation(scene.b0 + noise[0], scene.b1 + noise[1], v_los, los)
