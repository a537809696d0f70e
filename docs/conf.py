"""Sphinx settings. The build contacts no host, unless SUNPY_PDFI_INVENTORIES asks for links to other manuals."""

import logging
import os
import sys
from pathlib import Path

import sunpy_pdfi

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "sunpy_pdfi"
author = "The sunpy_pdfi developers"
copyright = f"2026, {author}"
release = sunpy_pdfi.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.extlinks",
    "sphinx.ext.intersphinx",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # so that equations show without a network
    "sphinx_gallery.gen_gallery",
    "matplotlib.sphinxext.plot_directive",
    "command_line",
    "public_api",
]
default_role = "py:obj"
exclude_patterns = ["_build"]
extlinks = {"doi": ("https://doi.org/%s", "doi:%s"), "arxiv": ("https://arxiv.org/abs/%s", "arXiv:%s")}

autodoc_member_order = "bysource"
autodoc_typehints = "signature"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # it would repeat the text of parameters that share one
napoleon_use_rtype = False
python_maximum_signature_line_length = 100

html_theme = "sunpy"
# This is not a site of the SunPy project, so it has none of that project's logo, menus, search or counter.
html_logo = None
html_theme_options = {"navbar_links": [], "footer_links": [], "rtd_search": False, "goatcounter_analytics_url": False}
html_theme_options |= {"sst_project_name": project, "sst_is_root": True}

plot_formats = [("png", 150)]
plot_rcparams, plot_apply_rcparams = {"savefig.bbox": "tight"}, True
plot_html_show_formats = plot_html_show_source_link = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "abort_on_example_error": True,
    "download_all_examples": False,
    "remove_config_comments": True,
    "within_subsection_order": "FileNameSortKey",
}

_MANUALS = {
    "python": "https://docs.python.org/3/",
    "numpy": "https://numpy.org/doc/stable/",
    "matplotlib": "https://matplotlib.org/stable/",
    "astropy": "https://docs.astropy.org/en/stable/",
    "sunpy": "https://docs.sunpy.org/en/stable/",
    "ndcube": "https://docs.sunpy.org/projects/ndcube/en/stable/",
}
# "web" downloads each manual's inventory. Anything else is the folder or URL of python.inv, numpy.inv and so on.
_inventories = os.environ.get("SUNPY_PDFI_INVENTORIES", "web" if "READTHEDOCS" in os.environ else "")
intersphinx_mapping = {
    name: (url, None if _inventories == "web" else f"{_inventories}/{name}.inv")
    for name, url in _MANUALS.items()
    if _inventories
}
intersphinx_timeout = 5


def _offline_is_no_fault(record: logging.LogRecord) -> bool:
    """An inventory that cannot be reached only costs links, so it must not fail a build with -W."""
    if "failed to reach any of the inventories" in str(record.msg):
        record.levelno, record.levelname = logging.INFO, "INFO"
    return True


logging.getLogger("sphinx.sphinx.ext.intersphinx").addFilter(_offline_is_no_fault)
