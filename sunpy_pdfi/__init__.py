"""Photospheric electric fields, Poynting flux and helicity flux from vector magnetograms, by the PDFI method."""

import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._errors import InputError, PDFIWarning
from ._version import __version__

if TYPE_CHECKING:
    from . import driving, numerics
    from ._budget import error_budget, plot_error_budget
    from ._fetch import fetch
    from ._pipeline import Ensemble, invert, invert_arrays
    from ._preview import preview
    from ._synthetic import write_demo_data
    from .observations import Frame, Series, read
    from .products import (
        ArrayStep,
        Diagnostics,
        PDFICube,
        PDFIMap,
        Preview,
        Results,
        Staggered,
        Step,
        Uncertainty,
        Vector,
        open_results,
        plot_curves,
        write_maps,
    )

__all__ = [
    "ArrayStep",
    "Diagnostics",
    "Ensemble",
    "Frame",
    "InputError",
    "PDFICube",
    "PDFIMap",
    "PDFIWarning",
    "Preview",
    "Results",
    "Series",
    "Staggered",
    "Step",
    "Uncertainty",
    "Vector",
    "__version__",
    "driving",
    "error_budget",
    "fetch",
    "invert",
    "invert_arrays",
    "numerics",
    "open_results",
    "plot_curves",
    "plot_error_budget",
    "preview",
    "read",
    "write_demo_data",
    "write_maps",
]

# Each part is imported when it is first used, so that the command's help needs none of them.
_PARTS = {
    "_budget": "error_budget plot_error_budget",
    "_fetch": "fetch",
    "_preview": "preview",
    "_synthetic": "write_demo_data",
    "_pipeline": "Ensemble invert invert_arrays",
    "observations": "Frame Series read",
    "products": (
        "ArrayStep Diagnostics PDFICube PDFIMap Preview Results Staggered Step Uncertainty Vector "
        "open_results plot_curves write_maps"
    ),
}


def __getattr__(name: str) -> Any:
    if name in ("driving", "numerics"):
        return import_module(f".{name}", __name__)
    for part, names in _PARTS.items():
        if name in names.split():
            return getattr(import_module(f".{part}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _started_as_command() -> bool:
    """Whether this process is ``sunpy-pdfi`` or ``python -m sunpy_pdfi``. Its commands import what they need."""
    program = Path(sys.argv[0]).stem if sys.argv else ""
    return program == "sunpy-pdfi" or (program == "-m" and __name__ in sys.orig_argv)


# Defining PDFIMap makes `sunpy.map.Map` return it for our files. A missing library is reported when a name is used.
if not _started_as_command():
    with suppress(ImportError):
        from .products import PDFIMap
