"""`fetch` against a stand-in server. Only the last test leaves this machine, and only if it is given an address."""

import os
from datetime import datetime, timedelta

import drms
import numpy as np
import pytest
import sunpy.map
from astropy.io import fits
from astropy.time import Time

import sunpy_pdfi
from sunpy_pdfi import InputError, PDFIWarning
from sunpy_pdfi._fetch import _download
from sunpy_pdfi.cli import main
from tests.fetch.conftest import DAY
from tests.observations.render import Scene, assert_true_to, sharp_ccd, sharp_cea

pytestmark = pytest.mark.filterwarnings("ignore::astropy.io.fits.verify.VerifyWarning")

ALWAYS = 99


def minutes(paths):
    return sorted({int(path.name.split("_TAI")[0][-4:-2]) for path in paths})


def assert_whole(paths, exported):
    for path in paths:
        np.testing.assert_array_equal(fits.getdata(path), fits.getdata(exported / path.name))


def test_the_stand_in_speaks_to_the_usual_drms_client(server):
    config = drms.ServerConfig(name="test", cgi_baseurl=f"{server.url}/cgi-bin/ajax/", cgi_jsoc_info="jsoc_info")
    keys, paths = drms.Client(config).query(
        "hmi.sharp_cea_720s[377][]", key="CRVAL1,X", seg="Br", convert_numeric=False
    )
    assert list(keys.iloc[0]) == ["34.879", "Invalid KeyLink"]
    assert b"CRVAL1" not in server.files[paths.Br[0]]


def test_real_files_give_the_result_of_their_exports(real_data, empty_server, fetch):
    empty_server.add((real_data / "hmi/harp6060").glob("*.fits"))
    with pytest.warns(PDFIWarning, match=r"Dopplergram does not exist at JSOC \(BadSegLink\)"):
        paths = fetch(noaa=12441, start="2015-10-30", end="2015-10-31")
    ours, theirs = (sunpy_pdfi.invert(source, workers=1) for source in (paths, real_data / "hmi/harp6060"))
    assert len(ours) == len(theirs) == 2
    for one, two in zip(ours, theirs, strict=True):
        assert one.time == two.time
        np.testing.assert_array_equal(one.poynting_flux.data, two.poynting_flux.data)


def test_real_files_keep_their_pixels_and_keywords(real_data, empty_server, fetch):
    empty_server.add((real_data / "hmi/harp377").glob("*.fits"))
    paths = fetch(start=f"{DAY} 02:00", end=f"{DAY} 02:00", errors=True)
    assert len(paths) == 7
    for path in paths:
        ours, theirs = sunpy.map.Map(path), sunpy.map.Map(real_data / "hmi/harp377" / path.name)
        np.testing.assert_array_equal(ours.data, theirs.data)
        assert (type(ours), ours.date, ours.reference_date) == (type(theirs), theirs.date, theirs.reference_date)
        assert ours.wcs.wcs.compare(theirs.wcs.wcs)
        differing = {key for key in ours.meta if ours.meta[key] != theirs.meta.get(key)} - {"keycomments", "history"}
        assert differing == ({"segment", "bunit"} if "Doppler" in path.name else {"segment"})
        assert {"calver64", "omega_dt", "obs_vw", "quality", "rsun_ref"} < set(ours.meta)


def test_a_series_with_dopplergrams_gives_the_result_of_its_exports(region_files, steps, empty_server, fetch):
    empty_server.add(region_files.glob("*.fits"))
    for record in empty_server.records:
        record["HARPNUM"] = 7  # simulated files have no number
    first, *_, last = (record["T_REC"] for record in empty_server.records)
    results = sunpy_pdfi.invert(fetch(harp=7, start=first, end=last), workers=1)
    for one, two in zip(results, steps, strict=True):
        np.testing.assert_array_equal(one.poynting_flux.data, two.poynting_flux.data)


@pytest.mark.parametrize(
    ("options", "segments"),
    [({}, "Br Bp Bt Dopplergram"), ({"doppler": False, "errors": True}, "Br Bp Bt Br_err Bp_err Bt_err")],
)
def test_segments_arrive_under_jsoc_names_through_one_connection(server, fetch, folder, exported, options, segments):
    paths = fetch(**options)
    assert [path.name.split(".")[-2] for path in paths] == segments.split() * 5
    assert sorted(folder.parent.rglob("*")) == [folder, *sorted(paths)]
    assert_whole(paths, exported)
    assert fits.getval(paths[0], "CRVAL1", 1) == 34.879105
    assert len(set(server.connections[-len(paths) :])) == 1


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (f"{DAY} 00:12", f"{DAY}T00:36"),
        ("2011.02.15_00:12:00_TAI", "2011.02.15_00:36:00_TAI"),
        (Time(f"{DAY} 00:12", scale="tai").utc, Time(f"{DAY} 00:36", scale="tai").utc),
        (datetime(2011, 2, 15, 0, 2), datetime(2011, 2, 15, 0, 46)),
    ],
)
def test_both_ends_are_included_and_nothing_beyond(server, fetch, start, end):
    assert minutes(fetch(start=start, end=end)) == [12, 24, 36]


def test_a_long_range_is_queried_in_pieces(server, fetch, monkeypatch):
    times = [datetime(2011, 2, 15) + index * timedelta(minutes=12) for index in range(301)]
    server.records = [server.records[0] | {"T_REC": f"{time:%Y.%m.%d_%H:%M:%S}_TAI"} for time in times]
    monkeypatch.setattr(_download, "_download", lambda *_: None)
    paths = fetch(noaa=11158, start=times[0], end=times[-1])
    assert [path.name.split(".")[3] for path in paths[::4]] == [f"{time:%Y%m%d_%H%M%S}_TAI" for time in times]


def test_a_second_call_fetches_only_what_is_missing_or_damaged(server, fetch, exported):
    paths = fetch(end=f"{DAY} 00:36")
    paths[0].rename(leftover := paths[0].with_name(f".partial-0123456789ab-{paths[0].name}"))
    paths[1].write_bytes(paths[1].read_bytes()[:-2880])
    paths[2].write_bytes(server.files[server.records[0]["Bt"]])
    server.requests.clear()
    server.records[1]["Br"] = "NoDataDirectory"
    paths = fetch()
    assert (len(paths), len(server.downloads)) == (20, 3 + 4)
    assert_whole(paths, exported)
    assert not leftover.exists()
    assert fetch() == paths
    assert len(server.downloads) == 7


def flip_a_bit(body):
    return body[:-2800] + bytes([body[-2800] ^ 1]) + body[-2799:]


def web_page(_):
    return b"<html>Down for maintenance</html>"


FAULTS = [
    (503, "HTTP status 503"),
    (429, "HTTP status 429"),
    ("hang up", "broke off the connection"),
    ("break off", "broke off the connection"),
    (web_page, "not a FITS file|not a JSOC list"),
    (lambda body: body[: len(body) * 3 // 4], "truncated|not a JSOC list"),
]


@pytest.mark.parametrize("fault", [fault for fault, _ in FAULTS])
def test_a_passing_fault_is_retried(server, fetch, exported, fault):
    server.faults = {"jsoc_info": [fault] * 3, "Bt.fits": [fault] * 3}
    assert_whole(fetch(end=f"{DAY} 00:00"), exported)
    assert len(server.downloads) == 4 + 3


@pytest.mark.parametrize(("fault", "cause"), [*FAULTS, (404, "HTTP status 404"), (flip_a_bit, "DATASUM")])
def test_a_lasting_fault_spares_the_other_records(server, fetch, folder, exported, fault, cause):
    server.faults = {server.records[1]["Bt"]: [fault] * ALWAYS}
    with pytest.raises(InputError, match=f"2 of 12 files .* At {DAY} 00:12 TAI, Bt failed: .*({cause}).* fetch again"):
        fetch(end=f"{DAY} 00:24")
    assert len(list(folder.iterdir())) == 10
    assert_whole(folder.iterdir(), exported)
    server.faults, server.requests = {}, []
    assert (len(fetch(end=f"{DAY} 00:24")), len(server.downloads)) == (12, 2)


@pytest.mark.parametrize(("fault", "attempts"), [("hang up", 4), (web_page, 4), (403, 1), (404, 1)])
def test_downloading_stops_after_three_failures_in_a_row(server, fetch, fault, attempts):
    server.faults = {"/SUM": [None] * 4 + [fault] * ALWAYS}
    with pytest.raises(InputError, match=f"16 of 20 files .* {server.host} .* 1 more records were not tried"):
        fetch()
    assert len(server.downloads) == 4 + 3 * attempts


def test_a_stretch_of_lost_files_does_not_hide_the_records_beyond_it(server, fetch, folder):
    for record in server.records[:3]:
        del server.files[record["Br"]]
    with pytest.raises(InputError, match=f"00:00, {DAY} 00:12, {DAY} 00:24 TAI, Br failed: .* 404"):
        fetch()
    assert minutes(folder.iterdir()) == [36, 48]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        *FAULTS,
        (lambda _: b'{"status": 1, "error": "problem with database query"}', "problem with database query"),
        (lambda _: b'{"status": 0, "count": 5}', "counts 5 records but lists 0"),
        (lambda _: b"[]", "not a JSOC list"),
    ],
)
def test_a_failed_query_is_not_taken_for_an_empty_range(server, fetch, folder, fault, cause):
    server.faults = {"jsoc_info": [fault] * ALWAYS}
    with pytest.raises(InputError, match=f"The query to {server.url} failed: .*({cause})"):
        fetch()
    assert not folder.exists()


def test_an_interruption_leaves_only_whole_files(server, fetch, folder, monkeypatch):
    def write_half(path, content):
        with path.open("wb") as stream:
            stream.write(content[:3000])
        raise KeyboardInterrupt

    paths = fetch(end=f"{DAY} 00:00")
    monkeypatch.setattr(type(folder), "write_bytes", write_half)
    with pytest.raises(KeyboardInterrupt):
        fetch()
    assert sorted(folder.iterdir()) == sorted(paths)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"Bp": "NoDataDirectory"}, "is offline"),
        ({"Br": "BadSegLink"}, "does not exist"),
        ({"Br": "NoDataDirectory", "QUALITY": 0xC0000000}, "was not observed"),
        ({"CRVAL1": "MISSING", "CRLN_OBS": "nan"}, "has no time or position, as JSOC lacks CRVAL1, CRLN_OBS"),
        ({"T_OBS": "-4712.01.01_12:00:00_TAI"}, "has no time or position, as JSOC lacks T_OBS"),
        *[({"Br": path}, "is listed as") for path in ("/SUM1/../../x.fits", "../x.fits", "/SUM1/D2/S00000/", "")],
    ],
)
def test_a_record_that_cannot_be_had_is_named_and_skipped(server, fetch, change, cause):
    server.records[2] |= change
    with pytest.warns(PDFIWarning, match=f"At {DAY} 00:24 TAI, the magnetic field {cause}"):
        assert minutes(fetch()) == [0, 12, 36, 48]
    assert len(server.downloads) == 16
    with pytest.raises(InputError, match=f"no record .* that can be fetched.*{cause}"):
        fetch(start=f"{DAY} 00:24", end=f"{DAY} 00:24")


def test_a_reply_chooses_no_name_on_disk(server, fetch, folder):
    server.files["/SUM1/other.txt"] = server.files[server.records[0]["Br"]]
    server.records[0]["Br"] = "/SUM1/other.txt"
    paths = fetch(end=f"{DAY} 00:00")
    assert paths[0].name == "hmi.sharp_cea_720s.377.20110215_000000_TAI.Br.fits"
    server.faults = {"jsoc_info": [lambda body: body.replace(b"2011.02.15_00:12:00_TAI", b"../../x")]}
    with pytest.raises(InputError, match=r"T_REC '\.\./\.\./x'"):
        fetch()
    assert sorted(folder.parent.rglob("*")) == [folder, *sorted(paths)]


def test_a_noaa_number_needs_exactly_one_harp(server, fetch):
    assert fetch(noaa=11160) == fetch(harp=377)
    with pytest.raises(InputError, match=r"NOAA 1158 has no HARP .* NOAA numbers of that time are 11158, 11160"):
        fetch(noaa=1158)
    server.records.append(server.records[1] | {"HARPNUM": 380, "NOAA_AR": 0, "NOAA_ARS": "11160"})
    with pytest.raises(InputError, match=f"several HARPs: HARP 377 from {DAY} 00:00 .* HARP 380 from {DAY} 00:12"):
        fetch(noaa=11160)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"start": "2011-03-01", "end": "2011-03-02"},
            f"range is empty. Its records run from {DAY} 00:00 to {DAY} 00:48",
        ),
        ({"harp": 11158}, "no such HARP at any time. If this is a NOAA number"),
        ({"harp": None}, "either harp or noaa"),
        ({"harp": 377, "noaa": 11158}, "either harp or noaa"),
        ({"harp": "377][? 1=1 ?"}, "harp is"),
        ({"noaa": 0}, "noaa is"),
        ({"start": "Tuesday"}, "start is 'Tuesday'"),
        ({"end": [DAY, DAY]}, "end is .* Give one time"),
        ({"end": "2011-02-14"}, "before start"),
        ({"server": "127.0.0.1"}, "server is"),
        ({"doppler": "vlos"}, "doppler is 'vlos'. Give True"),
        ({"path": __file__}, "is a file"),
    ],
)
def test_a_bad_request_names_its_cause(server, fetch, folder, options, message):
    with pytest.raises(InputError, match=message):
        fetch(**options)
    assert not folder.exists()


def test_the_command(server, folder, capsys):
    command = ["fetch", "--start", DAY, "--end", f"{DAY}T00:12", "-o", str(folder), "--server", f"{server.url}/"]
    assert main([*command, "--noaa", "11158", "--errors"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("14 files are in")
    size = sum(path.stat().st_size for path in folder.iterdir())
    assert f"HARP 377: 14 files to download, about {size / 1000:.0f}kB" in err
    assert main([*command, "--noaa", "11159"]) == 1
    assert "give --harp" in capsys.readouterr().err


def test_vlos_mag_comes_with_its_own_geometry_and_is_solved(empty_server, folder, tmp_path):
    for step in range(2):
        sharp_cea(Scene().at(720 * step), tmp_path / "archive")
        sharp_ccd(Scene().at(720 * step), tmp_path / "archive")
    empty_server.add((tmp_path / "archive").iterdir())
    times = ["--start", "2020-09-01", "--end", "2020-09-01T00:12"]
    command = ["fetch", "--harp", "7", *times, "-o", str(folder), "--server", empty_server.url]
    assert main([*command, "--doppler", "vlos_mag"]) == 0
    assert sorted(path.name for path in folder.iterdir()) == sorted(
        path.name for pattern in ("*.B?.fits", "*.vlos_mag.fits") for path in (tmp_path / "archive").glob(pattern)
    )
    series = sunpy_pdfi.read(folder)
    assert series.has_doppler
    assert_true_to(Scene(), series)
    assert main(["run", str(folder), "-o", str(tmp_path / "out"), "-q", "--workers", "1"]) == 0
    (step,) = sunpy_pdfi.open_results(tmp_path / "out")
    assert step.method == "PDFI"
    assert sum("vlos_mag" in name for names in step._record.sources for name in names) == 2


def test_vlos_mag_keeps_the_geometry_of_a_real_header(real_data, server, fetch, tmp_path):
    header = fits.Header.fromtextfile(real_data / "hmi/headers/hmi_sharp_magnetogram.header")
    header.update(HARPNUM=377, T_REC="2011.02.15_00:00:00_TAI", BUNIT="cm/s")
    exported = tmp_path / "hmi.sharp_720s.377.20110215_000000_TAI.vlos_mag.fits"
    fits.writeto(exported, np.ones((381, 432), "i4"), header, checksum=True, output_verify="ignore")
    server.add([exported])
    path = fetch(end=f"{DAY} 00:00", doppler="vlos_mag")[-1]
    ours, theirs = sunpy.map.Map(path), sunpy.map.Map(exported)
    assert (path.name, ours.unit) == (exported.name, theirs.unit)
    assert ours.wcs.wcs.compare(theirs.wcs.wcs)
    for key in ("t_obs", "obs_vr", "obs_vw", "obs_vn", "calver64", "quality", "crota2"):
        assert ours.meta[key] == theirs.meta[key]


def test_the_field_arrives_where_vlos_mag_cannot_be_had(server, fetch):
    on_ccd = {"series": "hmi.sharp_720s", "CTYPE1": "HPLN-TAN", "vlos_mag": server.records[0]["Br"]}
    server.records.append(server.records[0] | on_ccd)
    causes = r"00:00 TAI, vlos_mag has no .* lacks CROTA2.* 00:12 TAI, vlos_mag does not exist at JSOC \(no record"
    with pytest.warns(PDFIWarning, match=causes):
        paths = fetch(end=f"{DAY} 00:12", doppler="vlos_mag")
    assert [path.name.split(".")[-2] for path in paths] == ["Br", "Bp", "Bt"] * 2


@pytest.mark.remote_data
def test_jsoc_itself(tmp_path, monkeypatch):
    """The values are those of JSOC's export of the record at 02:00."""
    if not (server := os.environ.get("SUNPY_PDFI_TEST_SERVER")):
        pytest.skip("needs the address of a JSOC server: set SUNPY_PDFI_TEST_SERVER")
    monkeypatch.undo()
    paths = sunpy_pdfi.fetch(noaa=11158, start=f"{DAY} 02:00", end=f"{DAY} 02:12", path=tmp_path, server=server)
    assert len(paths) == 8
    radial = sunpy.map.Map(paths[0])
    assert (radial.meta["harpnum"], radial.data.shape) == (377, (377, 744))
    assert radial.meta["crval2"] == pytest.approx(-21.0769, abs=1e-3)
    assert np.nanstd(radial.data) == pytest.approx(274.4, rel=0.02)
    assert np.isfinite(sunpy_pdfi.invert(paths)[0].poynting_flux.total())
