"""The manual's pages on driving work when they are followed in order."""

import re
import shlex
import textwrap
from pathlib import Path

import numpy as np
import pytest

from sunpy_pdfi import invert
from sunpy_pdfi.cli import main

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def folder(region_files, tmp_path_factory):
    """A small run stands for the demo."""
    folder = tmp_path_factory.mktemp("manual")
    invert(region_files, output=folder / "results", workers=1)
    return folder


def follow(page):
    """Run the commands and the Python of a page, and return the names that it defines."""
    names = {}
    blocks = re.findall(r"(?m)^( *)\.\. code-block:: (\w+)\n((?:\n|\1 +.*\n)+)", (DOCS / page).read_text("utf-8"))
    for _, language, text in blocks:
        if language == "python":
            exec(textwrap.dedent(text), names)
        for command in re.findall(r"\$ sunpy-pdfi (?!demo)(.*)", text):
            assert main(shlex.split(command)) == 0
    return names


def test_the_walk_through(folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = follow("driving.rst")
    box = names["box"]
    np.testing.assert_allclose(names["br"], box.magnetic_field(box.times[-1]).radial, rtol=0, atol=1e-9)
    np.testing.assert_allclose(names["b_west"], box.magnetic_field(box.times[-1]).lon, rtol=0, atol=1e-8)
    assert {path.name for path in folder.iterdir()} >= {"drive.nc", "box.nc", "global.nc"}


@pytest.mark.parametrize(("page", "written"), [("amrvac.rst", "case/amrvac.par"), ("mas.rst", "mas_case/mas.in")])
def test_the_page_on_a_model(folder, monkeypatch, page, written):
    monkeypatch.chdir(folder)
    follow(page)
    assert (folder / written).exists()


def test_the_maps_that_replace_those_of_pdfi_ss(folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = follow("from_pdfi_ss.rst")
    assert np.nanmedian(np.abs(names["angle"] - 90)) < 5
    assert 0 < names["inversion_lines"].mean() < 0.1
