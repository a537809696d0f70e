"""The operations on a patch: smoothing, averaging in time and space, padding, tapering, balancing and flattening."""

import warnings
from dataclasses import replace

import astropy.units as u
import numpy as np
from scipy.ndimage import gaussian_filter

from ..._arguments import count, positive
from ..._errors import ArgumentError, InputError, PDFIWarning
from ...numerics import Array, mean_north, mean_west, to_cells
from .._mesh import MIN_CELLS, BoundaryMesh, Margin, flat_mesh
from .._timeline import Interval, Timeline, scale
from .._views import Field
from ._remap import Axis, Remap

#: Denoising fades in as the field falls from the threshold to this fraction of it.
_WEAK_FRACTION = 2 / 3
#: The ratio of net to unsigned flux above which balancing distorts the field enough to warn.
_LARGE_IMBALANCE = 0.2


def denoise(timeline: Timeline, threshold: u.Quantity | None, width: float) -> Timeline:
    """Smooth the weak field of each frame."""
    require_patch(timeline, "denoise")
    limit = timeline.b_min if threshold is None else positive("threshold", threshold, u.G)
    sigma = positive("width", width, u.one)
    if limit == 0:
        raise InputError("The inversion had b_min = 0, so no field counts as weak. Give denoise a threshold.")

    def smooth(values: Array, weak: Array) -> Array:
        # Only weak field enters the average, so strong flux does not leak into its surroundings.
        total, weight = gaussian_filter(values * weak, sigma), gaussian_filter(weak, sigma)
        return values + weak * (np.divide(total, weight, out=values.copy(), where=weight > 0) - values)

    def frame(b: Field) -> tuple[Field, Array]:
        strength = np.sqrt(mean_west(b.lon) ** 2 + mean_north(b.lat) ** 2 + b.radial**2)
        weak = _ramp((limit - strength) / (limit * (1 - _WEAK_FRACTION)))
        around = np.pad(weak, 1, mode="edge")
        return Field(*map(smooth, b, (mean_west(around[1:-1]), mean_north(around[:, 1:-1]), weak))), weak

    def change(old: Interval) -> Interval:
        (b0, weak0), (b1, weak1), means = frame(old.b0), frame(old.b1), old.means
        if means is not None:
            means = np.array([[smooth(part, weak) for part in means[k]] for k, weak in enumerate((weak0, weak1))])
        return replace(old, b0=b0, b1=b1, means=means).closed(timeline.mesh)

    return timeline.then(f"denoised below {limit:g} G over {sigma:g} cells", change)


def slow(timeline: Timeline, cadence: u.Quantity) -> Timeline:
    """Keep the frames nearest to the multiples of ``cadence``, and the last."""
    period, times = positive("cadence", cadence, u.s), timeline.times
    if period < 0.9 * np.diff(times).min():
        raise ArgumentError(
            "cadence",
            f"is {cadence}, but the frames are at least {np.diff(times).min():.0f} s apart. Give a longer "
            "one. Driver.electric_integral serves a model with a shorter time step.",
        )
    nearest = np.interp(np.arange(0, times[-1], period), times, np.arange(times.size)).round().astype(int)
    kept = times[np.union1d(nearest, [len(timeline)])]
    history = (*timeline.history, f"slowed to a cadence of {period:g} s")
    return replace(timeline, times=kept, load=lambda k: timeline.between(kept[k], kept[k + 1]), history=history)


def coarsen(timeline: Timeline, factor: int) -> Timeline:
    """Merge blocks of cells, after trimming the cells that fill no block evenly from the borders."""
    factor, mesh = count("coarsen", factor, minimum=1), timeline.mesh
    m, n = mesh.shape
    if min(m, n) // factor < MIN_CELLS:
        raise ArgumentError(
            "coarsen", f"is {factor}, which leaves under {MIN_CELLS} of the {m} x {n} cells. Give a smaller factor."
        )
    if mesh.kind == "global" and (m % factor or n % factor):
        raise ArgumentError(
            "coarsen", f"is {factor}, but the whole sphere cannot be trimmed. Give a factor that divides {m} and {n}."
        )
    rows, columns = (np.arange(cells % factor // 2, cells + 1, factor) for cells in (m, n))
    return keep_edges(timeline, rows, columns, f"coarsened by {factor}", with_means=True)


def keep_edges(timeline: Timeline, rows: Array, columns: Array, note: str, *, with_means: bool = False) -> Timeline:
    """Return the data on the mesh of the edges with these evenly spaced indices."""
    mesh, (m, n), factor = timeline.mesh, timeline.mesh.shape, int(rows[1] - rows[0])
    kept = BoundaryMesh(mesh.lat[rows], mesh.lon[columns], mesh.radius, mesh.kind)
    remap = Remap(mesh, kept, Axis(rows, m), Axis(columns, n))
    trimmed = (rows[0], m - rows[-1], columns[0], n - columns[-1])
    padding = Margin(*(max(int(old - cut), 0) // factor for old, cut in zip(timeline.padding, trimmed, strict=True)))
    return replace(timeline.then(note, remap.with_means if with_means else remap, kept), padding=padding)


def pad(timeline: Timeline, cells: int) -> Timeline:
    """Add the same margin on every side."""
    require_patch(timeline, "pad")
    cells = count("pad", cells)
    return widen(timeline, Margin(cells, cells, cells, cells), f"padded by {cells} cells")


def widen(timeline: Timeline, margin: Margin, note: str, *, with_means: bool = False) -> Timeline:
    """Add a margin in which B stays zero."""
    mesh, (m, n) = timeline.mesh, timeline.mesh.shape
    rows, columns = np.arange(-margin.south, m + margin.north + 1), np.arange(-margin.east, n + margin.west + 1)
    lat, lon = mesh.lat[0] + mesh.d_lat * rows, mesh.lon[0] + mesh.d_lon * columns
    if np.abs(lat).max() >= np.pi / 2 or lon[-1] - lon[0] > 2 * np.pi:
        raise ArgumentError(
            "pad",
            f"is {max(margin)}, which reaches a pole or goes all around the Sun. Pad less, or use a Cartesian box.",
        )
    wide = BoundaryMesh(lat, lon, mesh.radius, mesh.kind)
    remap = Remap(mesh, wide, Axis(rows, m), Axis(columns, n))
    padding = Margin(*(old + new for old, new in zip(timeline.padding, margin, strict=True)))
    return replace(timeline.then(note, remap.with_means if with_means else remap, wide), padding=padding)


def taper(timeline: Timeline, cells: int) -> Timeline:
    """Fade B and E to zero at the border."""
    require_patch(timeline, "taper")
    cells, mesh = count("taper", cells), timeline.mesh
    if cells == 0:
        return timeline
    m, n = mesh.shape
    if 2 * cells > min(m, n):
        raise ArgumentError(
            "taper", f"is {cells}, which reaches past the middle of {m} x {n}. Give at most {min(m, n) // 2}."
        )
    corners = np.outer(*(_ramp(np.minimum(np.arange(size + 1), np.arange(size, -1, -1)) / cells) for size in (m, n)))
    on_b = (mean_north(corners), mean_west(corners), to_cells(corners))
    on_e = (on_b[1], on_b[0], corners)

    def change(old: Interval) -> Interval:
        b0, b1, means = scale(old.b0, on_b), scale(old.b1, on_b), None if old.means is None else old.means * on_b[2]
        return replace(old, b0=b0, b1=b1, e=scale(old.e, on_e), means=means).closed(mesh)

    return timeline.then(f"tapered over {cells} cells", change)


def balance(timeline: Timeline) -> Timeline:
    """Scale each polarity of each frame to half of the unsigned flux."""
    mesh = timeline.mesh

    def change(b: Field) -> Field:
        outward, inward = mesh.flux(np.maximum(b.radial, 0)), mesh.flux(np.maximum(-b.radial, 0))
        if outward == inward:
            return b
        if outward == 0 or inward == 0:
            raise InputError("A frame has only one polarity, so no scaling can balance its flux. Leave balance out.")
        half = (outward + inward) / 2
        if abs(outward - inward) > _LARGE_IMBALANCE * 2 * half:
            message = f"The net flux exceeds {_LARGE_IMBALANCE:.0%} of the unsigned flux, so balancing distorts B_r."
            warnings.warn(message, PDFIWarning, stacklevel=1)
        return b._replace(radial=b.radial * np.where(b.radial > 0, half / outward, half / inward))

    return timeline.then("flux balanced", lambda old: replace(old, b0=change(old.b0), b1=change(old.b1)).closed(mesh))


def flatten(timeline: Timeline) -> Timeline:
    """Give every cell the central one's size, keeping each face's flux and each edge's voltage."""
    require_patch(timeline, "a Cartesian box")
    mesh = timeline.mesh
    if mesh.kind == "cartesian":
        return timeline
    (m, n), lat, lon = mesh.shape, (mesh.lat[0] + mesh.lat[-1]) / 2, (mesh.lon[0] + mesh.lon[-1]) / 2
    box = flat_mesh(mesh.shape, mesh.radius * np.cos(lat) * mesh.d_lon, mesh.dy)
    note = f"flattened about latitude {np.degrees(lat):.4f} deg, longitude {np.degrees(lon) % 360:.4f} deg"
    return timeline.then(note, Remap(mesh, box, Axis(np.arange(m + 1), m), Axis(np.arange(n + 1), n)), box)


def require_patch(timeline: Timeline, purpose: str) -> None:
    """Refuse the whole sphere."""
    if timeline.mesh.kind == "global":
        raise InputError(f"These data cover the whole sphere, but {purpose} needs a patch. Apply it before embed.")


def _ramp(position: Array) -> Array:
    """Rise smoothly from 0 to 1 as ``position`` does."""
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2
