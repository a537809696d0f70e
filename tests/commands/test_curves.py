"""``sunpy-pdfi curves``."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from sunpy.data.test import get_test_filepath

from sunpy_pdfi import Step
from sunpy_pdfi.cli import main
from tests.runs import store


@pytest.fixture
def folder(steps, tmp_path):
    store(steps[:3], tmp_path / "results")
    return tmp_path / "results"


def test_the_table_and_the_figure_go_into_the_folder(steps, folder, capsys):
    arguments = ["curves", str(folder), "--start", "2020-09-01T00:10", "--event", "M1.0", "2020-09-01T00:20"]
    assert main(arguments) == 0
    table = QTable.read(folder / "curves.ecsv")
    assert u.allclose(table["shear_energy"], steps[1:3].curves()["shear_energy"])
    assert f"{table['energy'][-1].value:.3e} erg" in capsys.readouterr().out
    assert all((folder / name).stat().st_size for name in ("curves.png", "curves.pdf"))
    assert main(arguments) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_the_time_of_a_missing_step_is_reported(steps, tmp_path, capsys):
    store(steps[[0, 2]], tmp_path)
    assert main(["curves", str(tmp_path)]) == 0
    assert "leave out 12 min of 36 min" in capsys.readouterr().out


@pytest.mark.parametrize("kind", ["corners", "mask", "inversion-line"])
def test_a_part_of_the_region(steps, folder, tmp_path, kind):
    inside = np.zeros(steps[0].mask.shape, bool)
    inside[10:40, 20:50] = True
    box = steps[1].b_radial.pixel_to_world([19.5, 49.5] * u.pix, [9.5, 39.5] * u.pix)
    ((steps[2].b_radial > -np.inf * u.G) & inside).save(tmp_path / "mask.fits")
    values = {"corners": np.column_stack([box.lon.deg, box.lat.deg]).ravel(), "mask": [tmp_path / "mask.fits"]}
    assert main(["curves", str(folder), "-o", str(tmp_path), f"--{kind}", *map(str, values.get(kind, []))]) == 0
    expected = steps[:3].curves(inside if kind in values else Step.inversion_line)
    assert u.allclose(QTable.read(tmp_path / "curves.ecsv")["energy"], expected["energy"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--start", "2021-01-01"], "no step at these times"),
        (["--event", "X", "noon"], "--event is 'noon'"),
        (["--corners", "1", "2", "3"], "--corners needs"),
        (["--corners", "1", "2", "3", "4"], "holds no pixel"),
        (["--mask", "absent.fits"], "no file"),
        (["--xray", __file__], "cannot open"),
        (["--xray", get_test_filepath("go1520110607.fits")], "misses the steps"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(folder, capsys, options, words):
    assert main(["curves", str(folder), *options]) in (1, 2)
    assert words in capsys.readouterr().err
    assert not list(folder.glob("curves*"))
