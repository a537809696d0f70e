"""
=================================
Driving a magnetofrictional model
=================================

This example exports boundary data for an emerging active region, and drives a small box of corona from the file. The
model gets only the potential field of the first frame and the electric field. Its lower boundary still follows the
magnetograms to round-off.
"""

import tempfile
from itertools import pairwise
from pathlib import Path

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np

from sunpy_pdfi import invert_arrays
from sunpy_pdfi.driving import Driver, export

# %%
# The magnetograms are slices through a twisted ring of flux that rises through the photosphere at 0.3 km/s.

rise, cadence, pixel = 0.3 * u.km / u.s, 12 * u.min, 360 * u.km


def magnetogram(time: u.Quantity) -> u.Quantity:
    y, x = np.mgrid[-48:49, -64:65] * pixel.to_value(u.Mm)
    z = np.full_like(x, 12 - (rise * time).to_value(u.Mm))  # the height of the surface above the ring's centre
    distance = np.hypot(x, z)
    outward, around = np.array([x, 0 * x, z]) / distance, np.array([z, 0 * x, -x]) / distance
    offset = distance - 9
    twist = 0.25 * (offset * np.array([0, 1, 0])[:, None, None] - y * outward)
    return (around + twist) * 9 / distance * np.exp(-(offset**2 + y**2) / 3**2) * 2000 * u.G


frames = [magnetogram(k * cadence) for k in range(25)]
doppler = np.ones(frames[0].shape[1:]) * rise
steps = [invert_arrays(*pair, cadence, pixel, v_los=doppler, b_min=50 * u.G) for pair in pairwise(frames)]

# %%
# Export them. With real data, the source would be the results of `~sunpy_pdfi.invert`, and ``cartesian=True`` would
# flatten the patch. The box has closed walls, so the data are tapered and balanced: then no E runs along the border.

folder = tempfile.TemporaryDirectory()
path = export(steps, Path(folder.name) / "drive.nc", coarsen=2, taper=4, balance=True)
driver = Driver(path, units="gaussian")
print(driver)

# %%
# The model keeps B on the faces of its cells and E on their edges, as the driver does. Vectors are lists of
# (x, y, z) components, and arrays are indexed [z, y, x], so component ``i`` varies along axis ``2 - i``.

grid, c = driver.geometry, driver.induction_factor
size = [grid.lon_length[0, 0], grid.lat_length, grid.lat_length]
layers = 24
others = [(1, 2), (2, 0), (0, 1)]


def derivative(a: np.ndarray, i: int) -> np.ndarray:
    return np.diff(a, axis=2 - i) / size[i]


def mean(a: np.ndarray, *directions: int) -> np.ndarray:
    for i in directions:
        a = np.moveaxis(a, 2 - i, 0)
        a = np.moveaxis(a[1:] + a[:-1], 0, 2 - i) / 2
    return a


def add_walls(a: np.ndarray, *directions: int) -> np.ndarray:
    return np.pad(a, [(int(2 - axis in directions),) * 2 for axis in range(3)])


def drop_walls(a: np.ndarray, i: int) -> np.ndarray:
    return a[(slice(None),) * (2 - i) + (slice(1, -1),)]


def energy(b: list[np.ndarray]) -> float:
    return sum(np.sum(mean(b[i] ** 2, i)) for i in range(3)) * np.prod(size) / (8 * np.pi)


# %%
# Start from the potential field of the first frame.

heights = size[2] * np.arange(layers + 1)
potential = driver.potential_field(0, heights)
b = [potential.lon, potential.lat, potential.radial]

# %%
# In magnetofriction the plasma moves with the Lorentz force, so cE is a diffusivity times the part of curl B that
# lies across B. A little ordinary resistivity smooths features as small as a cell.


def coronal_field(b: list[np.ndarray], diffusivity: float) -> list[np.ndarray]:
    """Return cE on all edges, zero on the walls."""
    current = [
        add_walls(drop_walls(derivative(b[k], j), k) - drop_walls(derivative(b[j], k), j), j, k) for j, k in others
    ]
    field = np.array([mean(b[i], i) for i in range(3)])
    centred = np.array([mean(current[i], *others[i]) for i in range(3)])
    across = centred - field * np.sum(centred * field, axis=0) / (np.sum(field**2, axis=0) + 1)
    return [diffusivity * (add_walls(mean(across[i], *others[i]), *others[i]) + 0.002 * current[i]) for i in range(3)]


def poynting_flux(ex: np.ndarray, ey: np.ndarray, bx: np.ndarray, by: np.ndarray) -> float:
    """Integrate cE x B / 4 pi over the bottom."""
    return (np.sum(ex * by) - np.sum(ey * bx)) * size[0] * size[1] / (4 * np.pi)


# %%
# The model takes its own time steps, which do not fall on the frames. Integrating E over each keeps B_r exact.
# The walls and the top are perfect conductors, so energy enters only through the floor.

times, dt = np.linspace(0, driver.times[-1], 1001, retstep=True)
history = []
for start in times[:-1]:
    e = [component * dt for component in coronal_field(b, diffusivity=0.15 * min(size) ** 2 / dt)]
    boundary, observed = driver.electric_integral(start, start + dt), driver.magnetic_field(start + dt)
    e[0][0], e[1][0] = c * boundary.lon, c * boundary.lat
    b = [b[i] - derivative(e[k], j) + derivative(e[j], k) for i, (j, k) in enumerate(others)]
    surface = poynting_flux(e[0][0], e[1][0], observed.lon, observed.lat)
    entered = poynting_flux(e[0][0], e[1][0], b[0][0], b[1][0])
    history.append([np.abs(b[2][0] - observed.radial).max(), energy(b) - potential.energy, surface, entered])
error, gain, surface, entered = np.transpose(history)
print(f"Largest error in B_r: {error.max():.1e} G")
print(f"Energy gain: {gain[-1]:.2e} erg of {surface.sum():.2e} erg")
table = driver.energy_table(heights)
folder.cleanup()

# %%
# The box gains less than the Poynting flux through the photosphere. Its lowest cells hold a weaker horizontal field
# than the surface, because this model has no :doc:`spin-up </driving>` and sets E only on its floor. So less energy
# enters them, and friction turns some of that into heat. What the box gains beyond the potential field is free energy.

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
x, y = (grid.radius * edges / 1e8 for edges in (grid.lon_edges, grid.lat_edges))
limit = np.abs(b[2][0]).max()
image = left.pcolormesh(x, y, b[2][0], cmap="RdBu_r", vmin=-limit, vmax=limit)
centres = [(edges[1:] + edges[:-1]) / 2 for edges in (x, y)]
left.contour(*centres, observed.radial, [-1000, -300, 300, 1000], colors="k", linewidths=0.5)
left.set(title="Model (colour) and last frame (lines)", xlabel="x (Mm)", ylabel="y (Mm)", aspect="equal")
figure.colorbar(image, label="$B_r$ (G)")
hours = times[1:] / 3600
middle.semilogy(hours, error)
middle.set(title="Largest error in the model's $B_r$", xlabel="time (h)", ylabel="G")
right.plot(hours, np.cumsum(surface), label="Poynting flux at the surface")
right.plot(hours, np.cumsum(entered), label="Poynting flux into the lowest cells")
right.plot(hours, gain, label="energy gained by the box")
right.plot(driver.times / 3600, table["potential"] - table["potential"][0], "--", label="gain of the potential field")
right.set(title="Energy", xlabel="time (h)", ylabel="erg")
right.legend()
plt.show()
