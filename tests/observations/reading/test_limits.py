"""
Small files that would take all the memory, disk or time are refused.

Most of these only state their size, and end soon after. So the right message also shows that nothing was expanded.
"""

import bz2
import gzip
import lzma
import tarfile
import zipfile

import pytest
from astropy.io import fits

from sunpy_pdfi import InputError, PDFIWarning, read
from sunpy_pdfi.observations._reading import _limits

EXPANDS = "it expands to more than .* 100 times its size, which is over the limit. .* unpack it yourself"


def tar_header(name, size=0, kind=tarfile.REGTYPE, form=tarfile.PAX_FORMAT):
    member = tarfile.TarInfo(name)
    member.size, member.type = size, kind
    return member.tobuf(form)


def image_header(side):
    return fits.Header({"SIMPLE": True, "BITPIX": 16, "NAXIS": 2, "NAXIS1": side, "NAXIS2": side}).tostring().encode()


def write_zip(path, contents):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, content in contents.items():
            bundle.writestr(name, content)
    return path


@pytest.fixture
def small_limit(monkeypatch):
    monkeypatch.setattr(_limits, "_ALWAYS_ALLOWED", 2_000_000)


@pytest.mark.parametrize(("ending", "packer"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_huge_member_is_refused_by_its_header(ending, packer, tmp_path):
    (path := tmp_path / f"export.tar.{ending}").write_bytes(packer.compress(tar_header("notes.txt", 4 << 30)))
    with pytest.raises(InputError, match=f"{path.name}: {EXPANDS}"):
        read(path)


@pytest.mark.usefixtures("small_limit")
def test_small_members_add_up_and_so_does_what_follows_them(tmp_path):
    part = bytes(512_000)
    (tmp_path / "many.tgz").write_bytes(gzip.compress(8 * (tar_header("a", len(part)) + part) + bytes(1024)))
    (tmp_path / "tail.tgz").write_bytes(gzip.compress(tar_header("a") + 8 * part))
    write_zip(tmp_path / "many.zip", dict.fromkeys("abcdefgh", part))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=f"{path.name}: {EXPANDS}"):
            read(path)


def test_a_large_export_that_hardly_grows_is_read(clean_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "_ALWAYS_ALLOWED", 0)
    monkeypatch.setattr(_limits, "_MEMBERS_ALWAYS_ALLOWED", 0)
    with tarfile.open(tmp_path / "export.tgz", "w:gz", compresslevel=1) as tar:
        tar.add(clean_folder, arcname=".")
    assert len(read(tmp_path)) == 3


@pytest.mark.parametrize("form", [tarfile.PAX_FORMAT, tarfile.GNU_FORMAT])
def test_a_long_name_is_refused_and_not_repeated(form, tmp_path):
    name = "x" * 5000 + ".Br.fits"
    (tmp_path / "a.tar").write_bytes(tar_header(name, form=form) + bytes(1024))
    (tmp_path / "b.tar").write_bytes(tar_header("x", 1 << 30, tarfile.GNUTYPE_LONGNAME, form))
    write_zip(tmp_path / "c.zip", {name: b""})
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=r"the name .* more than (1024 characters|500 kB)") as caught:
            read(path)
        assert "x" * 100 not in str(caught.value)


def test_members_are_counted_whatever_they_are(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "_MEMBERS_ALWAYS_ALLOWED", 5)
    (tmp_path / "a.tar").write_bytes(6 * tar_header("folder", kind=tarfile.DIRTYPE) + bytes(1024))
    write_zip(tmp_path / "a.zip", dict.fromkeys("abcdef", b""))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="more than 5 members"):
            read(path)


def test_a_member_too_large_for_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "_LARGEST_MEMBER", 1000)
    with pytest.raises(InputError, match=r"a.Br.fits in .* GB in an archive, which is over the limit"):
        read(write_zip(tmp_path / "a.zip", {"a.Br.fits": bytes(1001)}))


def test_a_gzipped_file_has_the_same_limit(folder):
    skipped = fits.Header({"SIMPLE": True, "BITPIX": 8, "NAXIS": 1, "NAXIS1": 4 << 30}).tostring().encode()
    for content in (image_header(60000), skipped):
        (folder / "a.Br.fits.gz").write_bytes(gzip.compress(content))
        with pytest.raises(InputError, match=f"a.Br.fits.gz: {EXPANDS}"):
            read(folder)
    with pytest.warns(PDFIWarning, match=EXPANDS):
        assert len(read(folder, skip_unreadable=True)) == 3


def test_a_huge_header_is_not_called_truncated(tmp_path):
    start, end = image_header(4).split(b"END ")
    (tmp_path / "a.Br.fits").write_bytes(start + b"HISTORY".ljust(80) * 72_036 + b"END " + end + bytes(2880))
    with pytest.raises(InputError, match=r"its header is too long: .* limit of 72,000 cards"):
        read(tmp_path)
