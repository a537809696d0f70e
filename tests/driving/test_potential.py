"""The 3-D potential field, against exact solutions, sunkit-magex, and operators that are written here."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

from sunpy_pdfi import InputError
from sunpy_pdfi.driving import Driver, Field, export, whole_sphere
from sunpy_pdfi.driving._mesh import BoundaryMesh, flat_mesh
from tests.driving import integrator, series

RADIUS = 6.96e5
DAYS = Time(["2015-10-30", "2015-10-31"])
UNEVEN = np.r_[0, np.cumsum(30 * 1.4 ** np.arange(18))]


def middles(edges):
    return (edges[1:] + edges[:-1]) / 2


def relative_error(field, exact):
    return max(np.abs(getattr(field, name) - part).max() for name, part in exact.items()) / np.abs(field.radial).max()


def box_wave(cells, sides):
    """One wave and a net flux, in a box of 30 by 20 by 10 Mm. Return the errors of B, the potential and the energy."""
    wide, long, top, mean = 3e4, 2e4, 1e4, 0.3
    x, y, z = np.linspace(0, wide, 2 * cells + 1), np.linspace(0, long, cells + 2), top * np.linspace(0, 1, cells) ** 2
    # The closed wave is not periodic, and the periodic one crosses the sides.
    kx, ky, phase = (np.pi / wide, np.pi / long, 0) if sides == "closed" else (2 * np.pi / wide, 2 * np.pi / long, 0.7)
    k = np.hypot(kx, ky)

    def potential(z, y, x):
        z, y = z[:, None, None], y[:, None]
        wave = np.cos(kx * x + phase) * np.cos(ky * y + phase)
        return wave * np.sinh(k * (top - z)) / (k * np.cosh(k * top)) + mean * (top - z)

    exact = {
        "radial": -potential(z + 1e-9j, middles(y), middles(x)).imag / 1e-9,
        "lat": -potential(middles(z), y + 1e-9j, middles(x)).imag / 1e-9,
        "lon": -potential(middles(z), middles(y), x + 1e-9j).imag / 1e-9,
    }
    driver = series.unchanging(flat_mesh(exact["radial"].shape[1:], x[1], y[1]), exact["radial"][0])
    field = driver.potential_field(0, z, sides=sides)
    energy = wide * long * (np.tanh(k * top) / (4 * k) + mean**2 * top) * 1e15 / (8 * np.pi)
    scalar = np.abs(field.scalar_potential - potential(middles(z), middles(y), middles(x))).max() * k
    return np.array([relative_error(field, exact), scalar, abs(field.energy / energy - 1)])


def wedge_harmonic(cells, sides):
    """The harmonic l = 6, m = 4 and a monopole, between two latitudes where its northward field is zero."""
    lat = np.linspace(0, np.arcsin(np.sqrt(26 / 66)), cells + 1)
    lon = np.linspace(0, np.pi / 4, cells + 2) if sides == "closed" else np.linspace(0.3, 0.3 + np.pi / 2, 2 * cells)
    top = 1.4
    r = 1 + (top - 1) * np.linspace(0, 1, cells) ** 1.5

    def potential(r, lat, lon):
        r, lat = r[:, None, None], lat[:, None]
        harmonic = np.cos(lat) ** 4 * (11 * np.sin(lat) ** 2 - 1) * np.cos(4 * lon)
        return harmonic * (r**-7 - r**6 / top**13) + 2 * (1 / r - 1 / top)

    rc, latc, lonc = middles(r), middles(lat), middles(lon)
    exact = {
        "radial": -potential(r + 1e-20j, latc, lonc).imag / 1e-20,
        "lat": -potential(rc, lat + 1e-20j, lonc).imag / 1e-20 / rc[:, None, None],
        "lon": -potential(rc, latc, lon + 1e-20j).imag / 1e-20 / rc[:, None, None] / np.cos(latc)[:, None],
    }
    driver = series.unchanging(BoundaryMesh(lat, lon, RADIUS, "spherical"), exact["radial"][0])
    field = driver.potential_field(0, (r - 1) * RADIUS, sides=sides)
    nodes, weights = np.polynomial.legendre.leggauss(30)
    a, b = (middles(ends[[0, -1]]) + np.ptp(ends) * nodes / 2 for ends in (lat, lon))
    floor = potential(np.array([1 + 1e-20j]), a, b)[0]
    energy = -(weights * np.cos(a)) @ (floor.real * floor.imag / 1e-20) @ weights * np.ptp(lat) * np.ptp(lon) / 4
    scalar = np.abs(field.scalar_potential / RADIUS - potential(rc, latc, lonc)).max() / np.abs(floor.real).max()
    energy *= (RADIUS * 1e5) ** 3 / (8 * np.pi)
    return np.array([relative_error(field, exact), scalar, abs(field.energy / energy - 1)])


@pytest.mark.parametrize("sides", ["closed", "periodic"])
@pytest.mark.parametrize("case", [box_wave, wedge_harmonic])
def test_exact_solutions_are_reached_at_second_order(case, sides):
    coarse, fine = case(24, sides), case(48, sides)
    print(f"errors of B, potential and energy with 48 cells: {fine}, {coarse / fine} times less than with 24")
    assert np.all(fine < 2e-3)
    assert np.all(coarse / fine > 3.5)


def test_the_whole_sphere_agrees_with_sunkit_magex():
    pfss = pytest.importorskip("sunkit_magex.pfss")
    import sunpy.map

    def spots(lat, lon):
        def spot(a, b):
            return np.exp(12 * (np.sin(lat) * np.sin(a) + np.cos(lat) * np.cos(a) * np.cos(lon - b) - 1))

        return 100 * (spot(0.3, 2.0) - spot(0.1, 2.7)) + 5 * np.sin(lat)

    rows, columns, layers = 60, 120, 40
    lon, sines = middles(np.linspace(0, 2 * np.pi, columns + 1)), middles(np.linspace(-1, 1, rows + 1))
    header = pfss.utils.carr_cea_wcs_header(DAYS[0], (columns, rows))
    theirs = pfss.pfss(pfss.Input(sunpy.map.Map(spots(np.arcsin(sines)[:, None], lon), header), layers, 2.5))
    lat = middles(np.linspace(-np.pi / 2, np.pi / 2, rows + 1))
    heights = RADIUS * (np.geomspace(1, 2.5, layers + 1) - 1)
    ours = whole_sphere([spots(lat[:, None], lon)] * 2, DAYS).potential_field(0, heights)
    for layer in (layers // 4, layers):
        expected = np.asarray(theirs.bc[0])[:, :, layer].T
        found = np.array([np.interp(np.arcsin(sines), lat, column) for column in ours.radial[layer].T]).T
        difference = np.std(found - expected) / np.std(expected)
        print(f"RMS difference of B_r at r = {1 + heights[layer] / RADIUS:.2f}: {difference:.2%}")
        assert difference < 0.02


def check_identities(driver, field, time):
    """The floor, div B, curl B and curl A, from lengths and areas that are worked out here."""
    grid, a = driver.geometry, field.vector_potential
    s = (1 + field.heights / grid.radius)[:, None, None]
    dz, centre, largest = np.diff(field.heights)[:, None, None], middles(s), np.abs(field.radial).max()
    areas = (dz * centre * grid.lat_length, dz * centre * grid.lon_length, s**2 * grid.cell_area)
    lon, lat, radial = (part * area for part, area in zip((field.lon, field.lat, field.radial), areas, strict=True))
    assert_array_equal(field.radial[0], driver.magnetic_field(time).radial)
    outflow = np.diff(lon, axis=2) + np.diff(lat, axis=1) + np.diff(radial, axis=0)
    assert np.abs(outflow).max() < 1e-13 * np.abs(radial).max()

    west, north = a.lon * s * grid.lon_length, a.lat * s * grid.lat_length
    assert a.radial.shape == (len(lon), *(np.array(grid.cell_area.shape) + 1))
    assert not a.radial.any()
    loops = (-np.diff(north, axis=0), np.diff(west, axis=0), np.diff(north, axis=2) - np.diff(west, axis=1))
    for loop, flux in zip(loops, (lon, lat, radial), strict=True):
        assert np.abs(loop - flux).max() < 1e-11 * np.abs(radial).max()

    phi = np.concatenate([field.scalar_potential, 0 * field.radial[:1]])
    distance = np.diff(np.r_[middles(field.heights), field.heights[-1]])[:, None, None]
    assert_allclose(-np.diff(phi, axis=0) / distance, field.radial[1:], atol=1e-9 * largest)
    assert_allclose(-np.diff(phi[:-1], axis=1) / (centre * grid.lat_length), field.lat[:, 1:-1], atol=1e-11 * largest)
    assert_allclose(radial[-1].sum(), radial[0].sum(), atol=1e-12 * np.abs(radial[0]).sum())


@pytest.mark.parametrize("units", ["solar", "gaussian", "si"])
@pytest.mark.parametrize("sides", ["closed", "periodic"])
@pytest.mark.parametrize("flat", [False, True])
def test_the_identities_hold_to_round_off(short_file, flat, sides, units):
    solar = Driver(short_file).cartesian() if flat else Driver(short_file)
    driver = Driver(solar, units=units)
    field = driver.potential_field(1000, UNEVEN * {"solar": 1, "gaussian": 1e5, "si": 1e3}[units], sides=sides)
    assert (field.radial.shape, field.lon.shape, field.lat.shape) == ((19, 25, 34), (18, 25, 35), (18, 26, 34))
    check_identities(driver, field, 1000)
    assert_array_equal(field.lon[..., 0], field.lon[..., -1])
    assert_array_equal(field.lat[:, 0], field.lat[:, -1])
    assert field.lon[..., 0].any() == (sides == "periodic")
    assert field.lat[:, 0].any() == (sides == "periodic" and flat)
    erg = solar.potential_field(1000, UNEVEN * u.km, sides=sides).energy
    assert field.energy == pytest.approx(erg * (1e-7 if units == "si" else 1))


def test_the_identities_hold_on_the_whole_sphere_and_in_one_layer(driver):
    noise = np.random.default_rng(1).normal(size=(18, 35))
    sphere = whole_sphere([noise - noise[::-1]] * 2, DAYS)
    check_identities(sphere, sphere.potential_field(0), 0)
    check_identities(driver, driver.potential_field(0, [0, 500]), 0)


def test_the_net_flux_of_a_real_region_leaves_through_the_top(real_data):
    from sunpy_pdfi import invert

    driver = Driver(invert(real_data / "hmi" / "harp6060", method="P", workers=1)).coarsen(2)
    field = driver.potential_field(0)
    check_identities(driver, field, 0)
    assert abs(field.radial[0].sum()) > 0.05 * np.abs(field.radial[0]).sum()


@pytest.mark.parametrize("sides", ["closed", "periodic"])
def test_the_horizontal_field_of_a_potential_field_gives_its_radial_field_back(sides):
    x, y = np.linspace(0, 2 * np.pi, 65), np.linspace(0, 2 * np.pi, 49)[:, None]
    xc, yc = middles(x), middles(y)
    radial = np.sqrt(5) * np.cos(2 * xc) * np.cos(yc) + 0.2
    # A twist, which has no divergence, must be ignored.
    twist = np.sin(x) ** 2 * np.sin(y) ** 2
    lon = 2 * np.sin(2 * x) * np.cos(yc) + np.diff(twist, axis=0) / y[1]
    lat = np.cos(2 * xc) * np.sin(y) - np.diff(twist, axis=1) / x[1]
    driver = series.unchanging(flat_mesh((48, 64), x[1], y[1, 0]), Field(lon, lat, np.full_like(radial, 0.2)))
    field = driver.potential_field(0, 5 * np.linspace(0, 1, 60) ** 2, sides=sides, match="horizontal")
    assert_allclose(field.radial[0], radial, atol=0.005)


@pytest.mark.parametrize("sides", ["closed", "periodic"])
def test_the_surface_integral_equals_the_volume_integral(driver, sides):
    for one in (driver, driver.cartesian()):
        table = one.energy_table(UNEVEN, sides=sides)
        volume = [one.potential_field(time, UNEVEN, sides=sides).energy for time in table["time"]]
        assert_allclose(table["potential"].to_value(u.erg), volume, rtol=1e-9)


def test_the_injected_energy_is_the_poynting_flux_of_the_steps(steps):
    table = Driver(steps).energy_table()
    assert u.allclose(table["injected"][1:], steps.totals["energy"], rtol=0.03)
    assert table["free"][0] == 0
    assert u.allclose(table["free"] + table["potential"], table["injected"] + table["potential"][0])


def test_the_initial_state_in_a_file(short_file, tmp_path):
    path = export(short_file, tmp_path / "a.nc", coarsen=2, heights=UNEVEN * u.km, sides="periodic")
    data, field = integrator.read(path), Driver(path).potential_field(0, UNEVEN, sides="periodic")
    assert_array_equal(data["initial_br"][0], data["br"][0])
    assert_array_equal(data["height_edges"], UNEVEN)
    a = field.vector_potential
    stored = {"b_lon": field.lon, "b_lat": field.lat, "a_lon": a.lon, "a_lat": a.lat, "energy": field.energy}
    for name, expected in (stored | {"potential": field.scalar_potential}).items():
        assert_allclose(data[f"initial_{name}"], expected)


def test_colatitude_order(driver):
    field = driver.potential_field(0, UNEVEN)
    polar = field.by_colatitude()
    assert_array_equal(polar.radial[0], driver.magnetic_field(0).by_colatitude().radial)
    assert_array_equal(polar.theta, -field.lat[:, ::-1])


def test_divergence_and_curl_of_given_fields():
    mesh = BoundaryMesh(np.linspace(0.2, 0.6, 41), np.linspace(0, 0.5, 31), 100.0, "spherical")
    grid, heights = series.unchanging(mesh, np.zeros(mesh.shape)).geometry, np.array([0, 1, 3, 7.0])
    r, lat = 100 + heights[:, None, None], mesh.lat[:, None]
    b = Field(np.zeros((3, 40, 31)), middles(r) * np.ones((41, 30)), r * np.ones((40, 30)))
    assert_allclose(grid.divergence(b, heights), np.broadcast_to(3 - np.tan(middles(lat)), (3, 40, 30)), rtol=1e-4)
    rotation = Field(100 * np.cos(lat) * np.ones(30), np.zeros((40, 31)), np.zeros((41, 31)))
    assert_allclose(grid.curl(rotation), 2 * np.sin(middles(lat)) * np.ones(30), rtol=1e-4)
    with pytest.raises(InputError, match=r"e\.lon has shape \(3, 40, 31\)"):
        grid.curl(b)
    with pytest.raises(InputError, match=r"b\.lon has shape"):
        grid.divergence(b, heights[:-1])


@pytest.mark.parametrize(
    "heights", [[0], [1, 2], [0, 2, 1], [0, 1, 1], [0, np.inf], [[0, 1]], 10, "high", [0, 1] * u.s]
)
def test_bad_heights(driver, heights):
    with pytest.raises(InputError, match="heights"):
        driver.potential_field(0, heights)


def test_bad_choices(driver):
    with pytest.raises(InputError, match="closed or periodic"):
        driver.potential_field(0, sides="open")
    with pytest.raises(InputError, match="radial or horizontal"):
        driver.potential_field(0, match="both")
    with pytest.raises(InputError, match="no horizontal field"):
        whole_sphere([np.zeros((4, 8))] * 2, DAYS).potential_field(0, match="horizontal")
