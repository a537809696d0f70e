import astropy.units as u
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib import dates
from PIL import Image

import sunpy_pdfi
from sunpy_pdfi import Ensemble, InputError
from sunpy_pdfi.products._pictures._curves import plot_totals
from sunpy_pdfi.products._pictures._layout import Layout


@pytest.fixture(scope="module")
def uneven(region_files):
    frames = list(sunpy_pdfi.read(region_files))
    noise = Ensemble(size=4, b_error=20 * u.G, v_error=10 * u.m / u.s)
    return sunpy_pdfi.invert(frames[:3] + frames[6:7], uncertainty=noise)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def power_in(label):
    return 10.0 ** int(label.split("{")[1].split("}")[0])


def test_the_overview_has_coordinates_letters_units_arrows_and_contours(steps):
    step = steps[5]
    figure = step.plot()
    figure.canvas.draw()
    panels = [axes for axes in figure.axes if hasattr(axes, "coords")]
    assert [panel.get_title("left")[:3] for panel in panels] == ["(a)", "(b)", "(c)"]
    np.testing.assert_array_equal(panels[1].images[0].get_array(), step.poynting_flux.data)
    bar = panels[1].images[0].colorbar
    assert bar.long_axis.get_label_text().endswith("erg cm$^{-2}$ s$^{-1}$")
    tick = bar.long_axis.get_ticklabels()[-1]
    assert float(tick.get_text()) * power_in(bar.long_axis.get_label_text()) == pytest.approx(bar.get_ticks()[-1])
    arrows = panels[0].collections[0]
    rows, columns = arrows.Y.round().astype(int), arrows.X.round().astype(int)
    assert np.corrcoef(arrows.V, step.e_north.data[rows, columns])[0, 1] > 0.9
    contours = panels[2].collections[0]
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        columns, rows = path.vertices.round().astype(int).T
        assert np.median(step.b_radial.data[rows, columns]) == pytest.approx(level, rel=0.1)
    assert f"{contours.levels[1]:g} G" in panels[2].texts[0].get_text()


@pytest.mark.parametrize(("width", "mm"), [("one-column", 88), ("two-column", 180), (13 * u.cm, 130)])
def test_a_pdf_has_the_journals_width_and_fonts(steps, width, mm, tmp_path):
    before = dict(mpl.rcParams)
    for figure in (steps[0].plot(width=width), steps.plot(width=width)):
        figure.savefig(tmp_path / "figure.pdf")
        content = (tmp_path / "figure.pdf").read_bytes()
        assert float(content.split(b"/MediaBox [")[1].split()[2]) == pytest.approx(mm / 25.4 * 72, abs=0.5)
        assert b"/FontFile2" in content
        assert b"/Type3" not in content
        drawn = figure.get_tightbbox()
        assert (drawn.min > -0.02).all()
        assert (drawn.max < figure.get_size_inches() + 0.02).all()
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize("options", [{}, {"figsize": (15, 5), "layout": "constrained"}])
def test_the_overview_fits_a_users_figure(steps, options):
    figure = plt.figure(**options)
    assert steps[5].plot(figure) is figure
    figure.canvas.draw()
    drawn = figure.get_tightbbox()
    assert (drawn.min > -0.05).all()
    assert (drawn.max < figure.get_size_inches() + 0.05).all()


def test_bad_requests_are_refused(steps):
    for width in ("wide", 3.5, -1 * u.cm):
        with pytest.raises(InputError, match=r"width is.*one-column"):
            steps[0].plot(width=width)
    with pytest.raises(InputError, match="no steps"):
        steps[:0].plot()


def test_the_totals_show_error_bars_and_gaps(uneven, steps):
    gapped, plain = (results.plot().axes[0] for results in (uneven, steps))
    assert (gapped.containers[0].has_yerr, len(gapped.patches)) == (True, 1)
    assert (plain.containers[0].has_yerr, len(plain.patches)) == (False, 0)


def test_sums_start_at_zero_and_hold_their_true_values(steps):
    axes = steps.plot().axes[2]
    x, y = axes.lines[0].get_xydata().T
    assert (x[0], y[0]) == (dates.date2num(np.datetime64("2020-09-01")), 0)
    np.testing.assert_allclose(y[1:], steps.totals["energy"].to_value(u.erg))


def test_flagged_steps_are_marked(steps, monkeypatch):
    table = steps.totals
    table["flag"] = ["drift" if index == 3 else "" for index in range(len(table))]
    for axes in plot_totals(table).axes:
        (marks,) = (line for line in axes.lines if line.get_label() == "flagged step")
        assert (axes.lines[0].get_xydata()[-8] == marks.get_xydata()).all()
    monkeypatch.setattr(sunpy_pdfi.Step, "flag", "drift")
    assert steps[3].plot().get_suptitle().endswith("flagged: drift")


def test_the_panels_of_a_wide_patch_are_equal_and_fit_a_page():
    for shape in ((377, 744), (100, 900), (200, 300)):
        layout = Layout.of(shape, 180 / 25.4)
        assert len({(place.width, place.height) for place in layout.places}) == 1
        assert layout.places[1].width > 3.5
        assert layout.size[1] < 9


def test_a_long_heading_fits_one_column():
    layout = Layout.of((100, 200), 88 / 25.4)
    figure = plt.figure(figsize=layout.size)
    layout.add_heading(figure, "NOAA 12087/12092 (HARP 4225), DAVE4VM, 2014-06-09 00:06:00 TAI")
    assert 0.8 < figure.get_tightbbox().width / layout.size[0] < 1


def test_a_gif_has_the_colours_of_the_figure(steps, tmp_path):
    steps[5:6].save_movie(tmp_path / "movie.gif")
    figure = steps[5].plot()
    figure.canvas.draw()
    drawn = np.asarray(figure.canvas.buffer_rgba())[..., :3].astype(int)
    with Image.open(tmp_path / "movie.gif") as movie:
        stored = np.asarray(movie.convert("RGB"))
    for axes in figure.axes:
        box = axes.images[0].colorbar.ax.get_window_extent()
        bar = np.s_[len(drawn) - int(box.y1) + 3 : len(drawn) - int(box.y0) - 3, int((box.x0 + box.x1) / 2)]
        assert np.abs(stored[bar] - drawn[bar]).max() <= 6


def test_a_movie(steps, tmp_path):
    steps[:2].save_movie(tmp_path / "movie.gif")
    with Image.open(tmp_path / "movie.gif") as movie:
        assert movie.n_frames == 2
    for name, message in (("movie.gif", "exists"), ("movie.txt", "unknown ending")):
        with pytest.raises(InputError, match=message):
            steps.save_movie(tmp_path / name)
