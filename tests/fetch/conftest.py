import numpy as np
import pytest
from astropy.io import fits

import sunpy_pdfi
from sunpy_pdfi._fetch import _http
from tests.fetch.stand_in import StandIn

DAY = "2011-02-15"


@pytest.fixture(autouse=True)
def no_waiting_and_no_proxy(monkeypatch):
    monkeypatch.setattr(_http, "WAITS", (0, 0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(scope="package")
def exported(tmp_path_factory):
    """Five tiny records, from 00:00 to 00:48. Each file has pixels of its own, as scaled and compressed integers."""
    folder, random = tmp_path_factory.mktemp("exported"), np.random.default_rng(0)
    keys = {"HARPNUM": 377, "NOAA_AR": 11158, "NOAA_ARS": "11158,11160", "QUALITY": 0, "TELESCOP": "SDO/HMI"}
    keys |= {"CTYPE1": "CRLN-CEA", "CTYPE2": "CRLT-CEA", "CUNIT1": "degree", "CUNIT2": "degree", "CRPIX1": 6.5}
    keys |= {"CRPIX2": 4.5, "CRVAL1": 34.879105, "CRVAL2": -21.0769, "CDELT1": 0.03, "CDELT2": 0.03}
    keys |= {"CRLN_OBS": 21.725103, "CRLT_OBS": -6.8279, "DSUN_OBS": 147746220503.41, "OBS_VR": 3047.616274}
    for minute in range(0, 60, 12):
        times = dict.fromkeys(("T_REC", "T_OBS"), f"2011.02.15_00:{minute:02}:00_TAI")
        for segment in ("Br", "Bp", "Bt", "Dopplergram", "Br_err", "Bp_err", "Bt_err"):
            hdu = fits.CompImageHDU(random.normal(0, 300, (8, 12)), fits.Header(keys | times))
            hdu.scale("int32", bscale=0.01)
            hdu.writeto(folder / f"hmi.sharp_cea_720s.377.20110215_00{minute:02}00_TAI.{segment}.fits", checksum=True)
    return folder


@pytest.fixture
def empty_server():
    with StandIn() as server:
        yield server


@pytest.fixture(scope="package")
def archive(exported):
    with StandIn() as server:
        server.add(exported.iterdir())
    return server


@pytest.fixture
def server(empty_server, archive):
    empty_server.records, empty_server.files = [dict(record) for record in archive.records], dict(archive.files)
    return empty_server


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def fetch(empty_server, folder):
    def call(**options):
        usual = {"start": f"{DAY} 00:00", "end": f"{DAY} 00:48", "path": folder, "progress": False}
        region = {} if "noaa" in options else {"harp": 377}
        return sunpy_pdfi.fetch(**{"server": empty_server.url} | usual | region | options)

    return call
