import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from astropy.table import vstack
from astropy.time import Time
from matplotlib import dates
from sunpy.timeseries import GenericTimeSeries

from sunpy_pdfi import InputError, PDFIWarning, plot_curves

#: 01:00:00 UTC on the TAI axis.
ONE_UTC = dates.date2num(np.datetime64("2020-09-01T01:00:37"))


@pytest.fixture(scope="module")
def table(steps):
    return steps.curves()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def goes(start):
    index = pd.date_range(start, periods=600, freq="min")
    frame = pd.DataFrame({"xrsa": 1e-8, "xrsb": np.geomspace(1e-7, 1e-4, 600), "xrsb_quality": 0}, index)
    return GenericTimeSeries(frame, {}, {"xrsa": u.W / u.m**2, "xrsb": u.W / u.m**2, "xrsb_quality": u.one})


def test_results_and_tables_share_a_figure_with_their_terms(steps, table):
    axes = plot_curves({"all": steps, "part": table[4:], "totals": steps.totals}).axes[2]
    lines = {bars.get_label(): bars.lines[0].get_ydata() for bars in axes.containers}
    assert len(lines) == 7
    np.testing.assert_allclose(lines["all, shear"], [0, *table["shear_energy"].to_value(u.erg)])
    # A table that has lost its first rows does not start from zero.
    np.testing.assert_allclose(lines["part, emergence"], table["emergence_energy"][4:].to_value(u.erg))
    assert [text.get_text() for text in axes.get_legend().texts] == ["total", "emergence", "shear"]


def test_ticks_times_their_label_give_the_true_values(table):
    figure = plot_curves(table, ["energy", "unsigned_flux"], width="one-column")
    figure.canvas.draw()
    for axes in figure.axes:
        power = int(axes.get_ylabel().split("{")[1].split("}")[0])
        texts = [float(text.get_text().replace("\N{MINUS SIGN}", "-")) for text in axes.get_yticklabels()]
        np.testing.assert_allclose(np.array(texts) * 10.0**power, axes.get_yticks())


@pytest.mark.parametrize(
    "time", ["2020-09-01 01:00", "2020-09-01 01:00:37 TAI", "2020.09.01_01:00:37_TAI", Time("2020-09-01 01:00").tt]
)
def test_an_event_is_in_utc_unless_it_says_otherwise(table, time):
    for axes in plot_curves(table, events={"M1.0": time}).axes:
        (line,) = (line for line in axes.lines if line.get_label() == "M1.0")
        assert line.get_xdata()[0] == pytest.approx(ONE_UTC, abs=1e-8)


def test_the_axis_reaches_a_near_event_but_not_a_far_one(table):
    assert plot_curves(table[:4], events={"near": "2020-09-01 01:00"}).axes[0].get_xlim()[1] > ONE_UTC
    with pytest.warns(PDFIWarning, match="far from the steps"):
        figure = plot_curves(table, events={"X2.2": "2011-02-15 01:56"})
    assert np.ptp(figure.axes[0].get_xlim()) < 1
    assert figure.get_tightbbox().width < 10


def test_a_user_adds_times_and_quantities(steps, table):
    figure = steps.plot()
    axes, moment = figure.axes[2], Time("2020-09-01 01:00")
    axes.plot(table["end"].datetime, table["energy"].value)
    (own,) = axes.plot(table["end"].utc, table["energy"].to(u.J))
    upright, level = axes.axvline(moment), axes.axhline(1e23 * u.J)
    axes.axvspan(moment, moment + 10 * u.min)
    axes.set_xlim(moment, table["end"][-1])
    figure.canvas.draw()
    np.testing.assert_allclose(own.get_xydata(), axes.lines[0].get_xydata()[1:], rtol=1e-12)
    assert [upright.get_xydata()[0, 0], axes.get_xlim()[0]] == pytest.approx([ONE_UTC] * 2, abs=1e-8)
    assert level.get_xydata()[0, 1] == pytest.approx(1e30)


def test_the_x_ray_flux_gets_a_panel_on_the_same_clock(table):
    axes = plot_curves(table, "energy", xray=goes("2020-08-31 23:00")).axes[1]
    assert (axes.get_yscale(), [line.get_label() for line in axes.lines]) == ("log", ["xrsb", "xrsa"])
    assert np.interp(ONE_UTC, *axes.lines[0].get_xydata().T) == pytest.approx(np.geomspace(1e-7, 1e-4, 600)[120])


def test_bad_requests_are_refused(table):
    newer = table.copy()
    newer.meta["format_version"] = 2
    for arguments, message in (
        ({"runs": "results"}, "open_results"),
        ({"runs": {}}, "is empty"),
        ({"runs": newer}, "Upgrade"),
        ({"runs": vstack([table, table])}, "do not rise"),
        ({"quantities": "enrgy"}, "no column"),
        ({"quantities": [["energy", "helicity"]]}, "units differ"),
        ({"events": ["2020-09-01"]}, "no labels"),
        ({"events": {"X": "noon"}}, "Give one time"),
        ({"xray": table}, "no sunpy TimeSeries"),
        ({"xray": goes("2011-02-15")}, "misses the steps"),
    ):
        with pytest.raises(InputError, match=message):
            plot_curves(**{"runs": table} | arguments)
