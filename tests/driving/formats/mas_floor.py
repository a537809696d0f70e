"""The floor of MAS as its source defines it, from an export's files alone. It shares no code with the package."""

import re

import h5py
import numpy as np
from scipy.interpolate import RegularGridInterpolator

GAUSS, SECONDS = 2.2068914, 1445.87003


def namelist(folder):
    """Return the entries of mas.in: numbers as arrays, and anything else as lists of strings."""
    text = re.sub(r"(?m)^[!&/].*", "", (folder / "mas.in").read_text())
    _, *parts = re.split(r"(\S+) =", text)
    entries = {}
    for name, values in zip(parts[::2], parts[1::2], strict=True):
        words = re.findall(r"[^\s,']+", values)
        entries[name] = np.array(words, float) if words[0][0].isdigit() else words
    return entries


def axis(fractions, ratios, end, points):
    """Place nodes so that the cells grow by each ratio, linearly in the coordinate, from one fraction to the next."""
    x = np.linspace(0, 1, 2_000_001)
    density = 1 / np.interp((x[1:] + x[:-1]) / 2, np.union1d(fractions, [1]), np.cumprod([1, *ratios]))
    count = np.cumsum(np.r_[0, density])
    return end * np.interp(np.linspace(0, count[-1], points), count, x)


def nodes(folder):
    """Return the colatitudes and longitudes that the entries define. The counts include one point outside."""
    e = namelist(folder)
    theta = axis(e["tfrac"], e["dtratio"], np.pi, int(e["nt"][0]) - 1)
    return theta, axis(e["pfrac"], e["dpratio"], 2 * np.pi, int(e["np"][0]) - 1)


def read_map(path, theta, phi):
    """Interpolate a file to a mesh, which it must cover."""
    with h5py.File(path) as file:
        assert list(file) == ["Data", "dim1", "dim2"]
        assert all(file[name].is_scale for name in ("dim1", "dim2"))
        table = RegularGridInterpolator((file["dim1"][:], file["dim2"][:]), file["Data"][:].T)
    return table(tuple(np.meshgrid(theta, phi, indexing="ij")))


class Floor:
    """B_r stands on the nodes, E_theta halfway between them in phi, and E_phi halfway in theta."""

    def __init__(self, theta, phi):
        self.theta, self.phi = theta, phi
        self.half_theta, self.half_phi = (theta[1:] + theta[:-1]) / 2, (phi[1:] + phi[:-1]) / 2
        self.phi_edges = np.r_[self.half_phi[-1] - 2 * np.pi, self.half_phi]

    def br(self, path):
        return read_map(path, self.theta, self.phi[:-1])

    def curl(self, e_theta, e_phi):
        d_phi, sines = np.diff(self.phi_edges), np.sin(self.half_theta)[:, None]
        inner = np.diff(sines * e_phi, axis=0) / np.diff(self.half_theta)[:, None]
        inner -= (e_theta - np.roll(e_theta, 1, axis=1))[1:-1] / d_phi
        north, south = e_phi[[0, -1]] @ d_phi / (2 * np.pi) * 4 / np.diff(self.theta)[[0, -1]] * [1, -1]
        return np.vstack([north + 0 * d_phi, inner / np.sin(self.theta[1:-1, None]), south + 0 * d_phi])

    def change(self, folder, times):
        """Return the change of B_r in G after time steps that end at these times. Each takes E at its end."""
        entries = namelist(folder)
        profiles = {value[0]: key.removesuffix("vars") for key, value in entries.items() if key.endswith("%vars")}
        steps = np.diff(times, prepend=0) * np.interp(times, *(entries[profiles["edrive_e0"] + key] for key in "tf"))

        def integral(name, theta, phi):
            listed, files = entries[profiles[name] + "t"], entries[profiles[name] + "filename"]
            assert np.all(np.diff(listed) > 0)
            weights = [np.interp(times, listed, unit) @ steps for unit in np.eye(listed.size)]
            return sum(w * read_map(folder / file, theta, phi) for w, file in zip(weights, files, strict=True))

        e_theta, e_phi = (
            integral("edrive_et", self.theta, self.half_phi),
            integral("edrive_ep", self.half_theta, self.phi[:-1]),
        )
        return -GAUSS * self.curl(e_theta, e_phi)

    def means(self, br, lat_edges, lon_edges):
        """Return the flux of a map of cells that lies around each node, over its area. The map is zero outside."""
        sines = np.sin(lat_edges)
        flux = br * np.outer(np.diff(sines), np.diff(lon_edges))
        summed = RegularGridInterpolator((sines, lon_edges), np.pad(flux.cumsum(0).cumsum(1), ((1, 0), (1, 0))))
        lat = np.clip(np.cos(np.r_[0, self.half_theta, np.pi]), sines[0], sines[-1])
        turns = (np.clip(self.phi_edges + 2 * np.pi * turn, lon_edges[0], lon_edges[-1]) for turn in (-1, 0, 1))
        total = -sum(np.diff(np.diff(summed(tuple(np.meshgrid(lat, lon, indexing="ij"))), axis=0)) for lon in turns)
        means = total / np.outer(-np.diff(np.cos(np.r_[0, self.half_theta, np.pi])), np.diff(self.phi_edges))
        means[[0, -1]] = means[[0, -1]] @ np.diff(self.phi_edges)[:, None] / (2 * np.pi)
        return means

    def observed(self, driver, time):
        """Return a driver's B_r around the nodes, where its grid has moved to."""
        grid, moved = driver.geometry, np.radians((driver.rotation_rate.value - 14.1844) * time / 86400)
        return self.means(driver.magnetic_field(time).radial, grid.lat_edges, grid.lon_edges + moved)
