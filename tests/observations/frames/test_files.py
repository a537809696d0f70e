"""Files as people keep them give the clean files' result, or an error that names the file and the cause."""

import gzip
import pickle
import shutil

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.time import Time

from sunpy_pdfi._errors import InputError, PDFIWarning
from sunpy_pdfi._synthetic import write_region
from sunpy_pdfi.observations import FrameFailure, Series, as_series, plan_patch, read
from tests.observations.mishaps import edit
from tests.observations.render import START, Scene, assert_true_to, remapped, sharp_cea

pytestmark = pytest.mark.filterwarnings("error::sunpy_pdfi._errors.PDFIWarning")
MIDDLE = "hmi.sharp_cea_720s.7.20200901_001200_TAI.{}.fits"


def rename(new_name):
    def change(folder):
        for path in list(folder.iterdir()):
            _, _, _, stamp, segment, _ = path.name.split(".")
            target = folder / new_name(stamp, segment)
            target.parent.mkdir(exist_ok=True)
            path.rename(target)

    return change


def rewrite(make_hdu):
    def change(folder):
        for path in folder.iterdir():
            hdu = make_hdu(*fits.getdata(path, header=True, memmap=False))
            fits.HDUList([hdu] if isinstance(hdu, fits.PrimaryHDU) else [fits.PrimaryHDU(), hdu]).writeto(
                path, overwrite=True
            )

    return change


def scaled(data, header):
    hdu = fits.ImageHDU(data, header)
    hdu.scale("int32", bscale=0.001, bzero=100)
    return hdu


def zipped(folder):
    for path in list(folder.iterdir()):
        path.with_suffix(".fits.gz").write_bytes(gzip.compress(path.read_bytes(), 1))
        path.unlink()


def strays(folder):
    for name in ("notes.txt", "._x.Br.fits", "a.Br.fits.part", "a.bitmap.fits", "a.conf_disambig.fits", "Br.png"):
        (folder / name).write_text("not FITS")


def dates(**keys):
    return lambda folder: edit(folder.glob("*001200*"), **keys)


VARIANTS = {
    "gzip": zipped,
    "upper case": rename(lambda stamp, segment: f"HMI.{stamp}.{segment}.FITS".upper()),
    "underscores": rename(lambda stamp, segment: f"hmi_sharp_cea_720s_7_{stamp}_{segment}.fts".lower()),
    "record names": rename(lambda stamp, segment: f"hmi.sharp_cea_720s[7][{stamp}]{{{segment}}}.fits"),
    "segment first": rename(lambda stamp, segment: f"{segment}_{stamp} (1).fit"),
    "a folder for each record": rename(lambda stamp, segment: f"D{stamp}/{segment}.fits"),
    "strays": strays,
    "float32": rewrite(lambda data, header: fits.PrimaryHDU(data.astype("<f4"), header)),
    "scaled integers in an extension": rewrite(scaled),
    "tiles": rewrite(lambda data, header: fits.CompImageHDU(data, header, compression_type="GZIP_2", quantize_level=0)),
    "a third axis of one": rewrite(lambda data, header: fits.PrimaryHDU(data[None], header)),
    "no BUNIT": lambda folder: edit(folder.iterdir(), BUNIT=None),
    "tesla": lambda folder: edit(folder.glob("*.B?.fits"), 1e-4, BUNIT="Tesla"),
    "GAUSS": lambda folder: edit(folder.glob("*.Br.fits"), BUNIT="GAUSS"),
    "true cm/s": lambda folder: edit(folder.glob("*Dopp*"), 100),
    "km/s": lambda folder: edit(folder.glob("*Dopp*"), 1e-3, BUNIT="km s^-1"),
    "rounded CDELT": dates(CDELT1=0.0299999993, CDELT2=0.0299999993, CUNIT1="degree"),
    "CRVAL1 above 360": lambda folder: [
        edit([p], CRVAL1=fits.getval(p, "CRVAL1") + 360) for p in folder.glob("*1200*")
    ],
    "UTC": dates(T_OBS="2020-09-01T00:11:23.000Z", T_REC="2020-09-01T00:11:23Z"),
    "bare UTC": dates(T_OBS="2020-09-01T00:11:23", T_REC="2020-09-01T00:11:23"),
    "bare TAI": dates(T_OBS="2020-09-01 00:12:00", T_REC="2020/09/01 00:12"),
    "harmless QUALITY": dates(QUALITY="0x00010400"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_result(variant, folder):
    VARIANTS[variant](folder)
    series = read(folder)
    assert [frame.seconds - START for frame in series] == [0, 720, 1440]
    assert all(frame.has_doppler for frame in series)
    assert_true_to(Scene(), series)


def test_folders_patterns_and_lists(folder):
    odd = folder.rename(folder.with_name("région [1] a"))
    files = sorted(odd.iterdir(), reverse=True)
    for source in (odd, str(odd), f"{odd}/*.fits", files, [str(file) for file in files * 2], iter(files), [odd]):
        assert [frame.time for frame in as_series(source)] == list(Time(START + 720 * np.arange(3), format="unix_tai"))


def test_a_series_slices_and_pickles_small(clean_folder):
    series = read(clean_folder)
    part = pickle.loads(pickle.dumps(series[1:]))
    assert isinstance(part, Series)
    assert [frame.sources for frame in part] == [frame.sources for frame in series][1:]
    assert len(pickle.dumps(series[0])) < 5000
    assert [frame.seconds for frame in as_series(list(series)[::-1])] == [frame.seconds for frame in series]


def test_the_fingerprint_follows_content_and_not_place(folder, clean_folder):
    with fits.open(folder / MIDDLE.format("Bt"), mode="update") as hdus:
        hdus[0].data[5, 5] += 1
    same = [a.fingerprint == b.fingerprint for a, b in zip(read(folder), read(clean_folder), strict=True)]
    assert same == [True, False, True]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda folder: (folder / MIDDLE.format("Bt")).unlink(), "lacks Bt"),
        (dates(QUALITY=0x600), "eclipse"),
        (dates(QUALITY=-(2**31), T_OBS="MISSING", CRVAL1="nan"), "missing data"),
    ],
)
def test_a_bad_frame_is_skipped_and_recorded(change, reason, folder):
    change(folder)
    with pytest.warns(PDFIWarning, match=reason):
        series = read(folder)
    assert [frame.seconds - START for frame in series] == [0, 1440]
    ((name, why),) = series.skipped
    assert "001200" in name
    assert f"Skipped: {name}: {why}" in series.summary()


def test_quality_policies(folder):
    dates(QUALITY=0x400)(folder)
    edit(folder.glob("*002400*"), QUALITY=0x200)
    assert len(read(folder, quality="any")) == 3
    with pytest.warns(PDFIWarning, match="0x400"):
        assert len(read(folder, quality="perfect")) == 1
    with pytest.raises(InputError, match="quality is 'best'"):
        read(folder, quality="best")


def test_duplicates_are_skipped_unless_they_differ(folder):
    copy = folder / MIDDLE.format("Br.1")
    shutil.copy(folder / MIDDLE.format("Br"), copy)
    edit([copy], DATE="2021-01-01")
    with pytest.warns(PDFIWarning, match="repeats"):
        assert len(read(folder)) == 3
    edit([copy], 1.01)
    with pytest.raises(InputError, match=r"Br.1.fits and .* differ"):
        read(folder)


def test_a_frame_may_lack_its_dopplergram(folder):
    (folder / MIDDLE.format("Dopplergram")).unlink()
    assert [calibrated.v_los is None for calibrated in remapped(read(folder))[1]] == [False, True, False]


def cut(keep):
    return lambda path: path.write_bytes(path.read_bytes()[:keep])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (cut(0), "empty"),
        (cut(1000), "truncated"),
        (cut(20000), "truncated"),
        (lambda path: path.write_bytes(gzip.compress(path.read_bytes())[:9000]), "truncated"),
        (lambda path: path.write_text("<html>404</html>"), "not a FITS file"),
        (lambda path: fits.writeto(path, np.zeros((9, 9)), overwrite=True), "no coordinates.*FITS protocol"),
        (lambda path: edit([path], CRPIX1="nan"), "no coordinates"),
        (lambda path: edit([path], CDELT1=None), "no size"),
        (lambda path: edit([path], CTYPE1="RA---TAN"), "CTYPE1"),
        (lambda path: edit([path], CDELT1=3.0), "synoptic"),
        (lambda path: edit([path], DSUN_OBS=None), "no observer"),
        (lambda path: edit([path], BUNIT="DN/s"), "does not convert to G"),
        (lambda path: edit([path], T_OBS="01/09/2020 00:12"), "T_OBS"),
    ],
)
def test_an_unusable_file_is_named_or_skipped_on_request(spoil, cause, folder):
    spoil(folder / MIDDLE.format("Br"))
    with pytest.raises(InputError, match=rf"001200_TAI.Br.fits: .*{cause}"):
        read(folder)
    with pytest.warns(PDFIWarning, match=cause):
        assert len(read(folder, skip_unreadable=True)) == 2


def test_nothing_to_read(folder, tmp_path):
    (tmp_path / "empty").mkdir()
    for source, message in [
        (tmp_path / "absent", "does not exist"),
        (tmp_path / "empty", "no FITS files"),
        (f"{folder}/*.Br.fits", "lacks Bp .* and Bt"),
        (shutil.copy(folder / MIDDLE.format("Br"), tmp_path / "one.fits"), "which segment"),
        (np.zeros((3, 9, 9)), "ndarray"),
        ([], "no usable frame"),
        ({"b_north": folder / MIDDLE.format("Bt")}, "Bt is b_south"),
    ]:
        with pytest.raises(InputError, match=message):
            read(source)


def test_two_regions_are_refused(folder):
    dates(HARPNUM=8)(folder)
    with pytest.raises(InputError, match=r"region 7, but .*001200.* region 8"):
        read(folder)
    dates(HARPNUM=None, CRVAL1=120.0)(folder)
    with pytest.raises(InputError, match="different parts of the Sun"):
        plan_patch(read(folder))


def test_damaged_pixels_cost_only_their_frame(tmp_path):
    write_region(tmp_path, frames=4, shape=(40, 60), b_noise=20)
    (damaged,), (vanishing,) = tmp_path.glob("*001200*Bp*"), tmp_path.glob("*003600*Br*")
    with fits.open(damaged, disable_image_compression=True) as hdus:
        hdus.writeto(tmp_path / "summed", checksum=True)
    content = bytearray((tmp_path / "summed").read_bytes())
    content[-3000] ^= 1
    damaged.write_bytes(content)
    series = read(tmp_path)
    vanishing.unlink()
    found = remapped(series)[1]
    assert [item.name for item in found if isinstance(item, FrameFailure)] == [damaged.name, vanishing.name]
    assert "damaged" in found[1].reason


def test_tesla_labelled_as_gauss_fails(folder):
    edit(folder.glob("*001200*.B?.fits"), 1e-4)
    assert "unit must be wrong" in remapped(read(folder))[1][1].reason


def test_patches_that_change_size(folder):
    for path in folder.glob("*001200*"):
        data, header = fits.getdata(path, header=True, memmap=False)
        header["CRPIX1"] -= 2
        fits.writeto(path, data[:-2, 2:], header, overwrite=True)
    first, second, _ = assert_true_to(Scene(), read(folder))
    assert second.valid.sum() < first.valid.sum()


def test_gaps_are_listed_and_long_ones_draw_a_warning(folder):
    sharp_cea(Scene().at(7200), folder)
    series = read(folder)
    with pytest.warns(PDFIWarning, match="too far apart to track in 1 of 3"):
        plan_patch(series)
    plan_patch(series, resolution=0.09 * u.deg)
    for line in ("Frames: 4", "Cadence: 720 s", "Gap: 5760 s after 2020-09-01T00:24:00", "Problem: Frames are too far"):
        assert line in series.summary()
