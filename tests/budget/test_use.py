"""The budget as a user meets it: its range, its record, resuming, its files and its figures."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import QTable
from matplotlib.figure import Figure

from sunpy_pdfi import Ensemble, InputError, PDFIWarning, error_budget, invert, plot_curves, plot_error_budget, read
from sunpy_pdfi._budget import _job, describe
from sunpy_pdfi._budget._method_errors import MEASURED
from sunpy_pdfi.cli import main
from sunpy_pdfi.numerics import METHODS
from tests.budget.rows import accumulated, amounts, row
from tests.runs import copy_frames, spoil_pixels

TWO = Ensemble(size=2)
pytestmark = pytest.mark.filterwarnings("ignore::sunpy_pdfi.PDFIWarning")


@pytest.fixture(scope="module")
def table(series):
    return error_budget(series, uncertainty=TWO, doppler_zero=120 * u.m / u.s)


def test_the_range_follows_the_printed_rule(table):
    causes = list(table["cause"])
    spread = np.linalg.norm(amounts(table[1 : causes.index("method")]), axis=1)
    below, above = np.minimum(row(table, "method") - spread, 0), np.maximum(row(table, "method") + spread, 0)
    np.testing.assert_allclose(amounts(table[-3:]).T, [below, above, np.maximum(-below, above)])
    assert causes[-3:] == ["range below", "range above", "combined"]
    assert above[0] > -below[0]  # PDFI runs low
    curves = QTable(table.meta["curves"])
    ends = [curves[f"energy{suffix}"][-1].value for suffix in ("", "_low", "_high", "_range")]
    np.testing.assert_allclose(ends, [*np.add(table["energy"][0].value, [0, below[0], above[0]]), above[0]])
    assert len(curves) == 3
    assert "two times in three" in " ".join(describe(table).split())


def test_the_method_s_rows_are_its_measured_error(series, table):
    bias, scatter = MEASURED["PDFI", METHODS["PDFI"].revision]
    np.testing.assert_allclose(row(table, "method"), bias * amounts(table[0]))
    steps = invert(series, doppler_zero=120 * u.m / u.s)
    unsigned = sum(
        (step.poynting_flux.total(sign) - step.poynting_flux.total(~sign)) * step.dt
        for step in steps
        for sign in [step.poynting_flux.data > 0]
    )
    assert row(table, "method's scatter")[0] == pytest.approx(scatter[0] * unsigned.to_value(u.erg))
    assert not table.meta["caveats"]["energy"]
    assert "could not be calibrated for PDFI" in table.meta["caveats"]["helicity"]


def test_each_measured_error_is_of_the_method_as_it_is_now():
    """If this fails, run ``python -m benchmarks.budget calibrate`` and replace the row."""
    assert [(name, METHODS[name].revision) for name, _ in MEASURED] == list(MEASURED)


def test_a_method_that_was_not_measured_borrows_a_range_and_says_so(series):
    table = error_budget(series[:2], "P", uncertainty=TWO)
    (lender,) = (name for name in METHODS if f"rests on {name}'s" in table.meta["caveats"]["energy"])
    middle = accumulated(series[:2], method=lender) * np.add(1, MEASURED[lender, METHODS[lender].revision].bias)
    np.testing.assert_allclose(amounts(table[0]) + row(table, "method"), middle)
    assert "was not measured" in " ".join(describe(table).split())


def test_a_result_without_strong_field_is_not_given_as_certain(series):
    assert "says nothing" in error_budget(series[:2], "P", uncertainty=TWO, b_min=1e4).meta["caveats"]["energy"]


def test_it_records_its_input_and_what_it_leaves_out(region_files, tmp_path):
    files = copy_frames(region_files, tmp_path, slice(5))
    spoil_pixels(files[2][1])
    for name in files[4]:
        fits.setval(name, "QUALITY", value=-(2**31), ext=1)
    files += copy_frames(region_files, tmp_path, slice(5, 6))
    with pytest.warns(PDFIWarning, match="totals leave out"):
        table = error_budget(tmp_path, "PI", uncertainty=TWO, b_min=300)
    steps = invert(tmp_path, "PI", b_min=300)
    np.testing.assert_allclose(amounts(table[0]), amounts(steps.curves()[-1]), rtol=1e-12)
    frames = [list(frame.sources) for frame in read(tmp_path)]
    table.write(tmp_path / "budget.ecsv")
    meta = QTable.read(tmp_path / "budget.ecsv").meta
    assert (meta["options"]["method"], meta["options"]["b_min"]) == ("PI", 300)
    assert meta["input"]["frames"] == frames
    for name in ("skipped", "failed"):
        assert list(map(tuple, meta[name])) == list(getattr(steps, name)) != []
    assert meta["time_left_out"]["time"] == 24 * u.min
    assert meta["time_left_out"]["text"] in repr(steps)
    assert meta["time_left_out"]["text"] in " ".join(describe(table).split())


def test_a_stopped_budget_resumes_and_uses_no_step_of_other_options(region_files, tmp_path, mocker):
    copy_frames(region_files, tmp_path / "in", slice(4))

    def budget(**options):
        return error_budget(tmp_path / "in", "PI", uncertainty=TWO, output=tmp_path / "out", **{"workers": 1} | options)

    vary, solved = _job.vary, mocker.spy(_job.BudgetJob, "solve")

    def stopping(*arguments):
        if solved.call_count == 3:
            raise KeyboardInterrupt
        return vary(*arguments)

    varied = mocker.patch.object(_job, "vary", side_effect=stopping)
    with pytest.raises(KeyboardInterrupt):
        budget()
    damaged, _ = (tmp_path / "out/budget_steps").iterdir()
    damaged.write_text(damaged.read_text()[:100])
    resumed = budget()
    assert varied.call_count == 3 + 2
    solved.reset_mock()
    np.testing.assert_array_equal(amounts(budget()), amounts(resumed))
    assert not solved.called
    mocker.stopall()
    np.testing.assert_array_equal(
        amounts(error_budget(tmp_path / "in", "PI", uncertainty=TWO, workers=2)), amounts(resumed)
    )
    job = mocker.patch.object(_job, "vary", side_effect=KeyboardInterrupt)
    for other in ({"b_min": 300}, {"where": lambda step: step.b_radial.data > 0}, {"repair_flips": False}):
        with pytest.raises(KeyboardInterrupt):
            budget(**other)
    assert job.call_count == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"compact": True}, "compact is no option"),
        ({"b_min": -1}, "b_min is"),
        ({"uncertainty": 5}, "Give an Ensemble"),
        ({"where": np.ones((3, 3))}, "where has shape"),
        ({"output": __file__}, "is a file"),
    ],
)
def test_bad_options_are_named(series, options, message):
    with pytest.raises(InputError, match=message):
        error_budget(series, **options)


def test_the_command_writes_a_table_that_can_be_drawn_again(region_files, tmp_path, capsys):
    copy_frames(region_files, tmp_path / "in", slice(2))
    command = ["budget", str(tmp_path / "in"), "-o", str(tmp_path / "out"), "-q", "--corners", "50", "8.3", "70", "12"]
    assert main(command) == 0
    assert "The largest cause is the" in capsys.readouterr().out
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert written == {"budget.ecsv", "budget_curves.ecsv", "budget.png", "budget.pdf"}
    table = QTable.read(tmp_path / "out/budget.ecsv")
    box = SkyCoord([50, 70] * u.deg, [8.3, 12] * u.deg, frame="heliographic_carrington")
    np.testing.assert_allclose(amounts(table[0]), accumulated(tmp_path / "in", box))
    bars = plot_error_budget(table, Figure()).axes[2]
    widths, labels = [bar.get_width() for bar in bars.patches], [text.get_text() for text in bars.get_yticklabels()]
    assert widths == sorted(widths)
    assert (labels[-1], "method joint" in labels) == ("combined", False)
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize("version", [1, 2])
def test_the_files_of_every_version_open_and_are_drawn(version):
    table = QTable.read(Path(__file__).with_name(f"version_{version}") / "budget.ecsv")
    assert (table.meta["format_version"], table["cause"][0], table["cause"][-1]) == (version, "result", "combined")
    curves = QTable.read(Path(__file__).with_name(f"version_{version}") / "budget_curves.ecsv")
    figures = [plot_error_budget(table, Figure()), *(plot_curves(one, figure=Figure()) for one in (table, curves))]
    for axes in (figure.axes[0] for figure in figures):
        result, top = axes.lines[0].get_ydata()[-1], axes.collections[0].get_paths()[0].vertices[:, 1].max()
        np.testing.assert_allclose([result, top - result], table["energy"][[0, -1]].value)
        assert "gap in the data" not in [patch.get_label() for patch in axes.patches]
    table.meta["format_version"] = 3
    with pytest.raises(InputError, match="Upgrade"):
        plot_error_budget(table)
