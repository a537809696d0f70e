"""The tutorial's branch for the real region, which building the manual does not run."""

import re
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from astropy.io import fits

import sunpy_pdfi
from tests.fetch.stand_in import StandIn

SCRIPT = Path(__file__).parents[2] / "examples" / "plot_1_tutorial.py"


@pytest.mark.filterwarnings("ignore::astropy.io.fits.verify.VerifyWarning")
@pytest.mark.filterwarnings("ignore:The event X2.2")  # the files keep the T_OBS of the demo
def test_the_tutorial_goes_from_a_server_to_its_figures(tmp_path, monkeypatch):
    sunpy_pdfi.write_demo_data(tmp_path / "archive", frames=2, region="convection")
    for file in (tmp_path / "archive").glob("*.fits"):
        with fits.open(file, "update", disable_image_compression=True) as hdus:
            hdus[-1].header.remove("DOPPSAT", ignore_missing=True)  # JSOC has no such keyword to serve
    source, switched = re.subn(r"^DEMO = True$", "DEMO = False", SCRIPT.read_text(encoding="utf-8"), flags=re.M)
    assert switched == 1
    names = {}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", partial(plt.close, "all"))
    with StandIn() as server:
        server.add((tmp_path / "archive").glob("*.fits"))
        for record in server.records:
            record |= {"NOAA_AR": 11158, "T_REC": record["T_REC"].replace("2020.09.01", "2011.02.15")}
        monkeypatch.setattr(sunpy_pdfi, "fetch", partial(sunpy_pdfi.fetch, server=server.url))
        exec(source, names)

    assert len(server.downloads) == 8
    assert sorted(path.stem for path in tmp_path.glob("ar11158/*.pdf")) == ["curves", "maps"]
    (step,) = sunpy_pdfi.invert(tmp_path / "archive")
    free = step.split_poynting_flux()[1].total() * step.duration
    assert names["tables"]["PDFI"]["free_energy"][0].value == pytest.approx(free.value, rel=1e-3)
    assert names["figure"].get_suptitle().startswith("NOAA 11158")
    assert [text.get_text() for text in names["figure"].axes[0].texts] == ["X2.2"]
