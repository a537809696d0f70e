"""Solved steps as Maps, cubes, tables, pictures and files."""

from typing import TYPE_CHECKING, Any

from ._budget_curves import BUDGET_FORMAT, BUDGET_VERSION, budget_curves
from ._curves import coverage_of, describe_part, integrals
from ._labels import MAIN, SPEED_UNIT, TOTAL_HELICITY_UNIT, TOTAL_POYNTING_UNIT
from ._left_out import time_in_words, time_left_out
from ._maps._map import PDFIMap
from ._maps._map_grid import cell_centres
from ._pictures._axes import date_numbers, use_time_axis, use_unit_axis
from ._pictures._comparison import save_comparison
from ._pictures._style import (
    BLUE,
    GREEN,
    ORANGE,
    VERMILION,
    inches,
    is_narrow,
    journal_figure,
    scaled_unit,
    title_panel,
)
from ._plot_curves import chart_of, plot_curves
from ._preview import Preview
from ._quantities import Diagnostics, StepBase, Uncertainty, Vector, warn_unless_flat
from ._record import Cells, Outcome, Record, Staggered
from ._results import Results
from ._step import ArrayStep, Step
from ._storage._folder import (
    MANIFEST,
    QUICK_LOOK,
    TOTALS,
    Manifest,
    open_results,
    open_written,
    remove_unused_frames,
    step_folders,
    step_names,
    stored_records,
    write_summaries,
)
from ._storage._map_files import QUANTITIES, write_maps
from ._storage._space import bytes_held, bytes_needed, require_space, space_remedy
from ._storage._step_files import StepWriter, is_whole
from ._text import Described
from ._totals import table_meta

if TYPE_CHECKING:
    from ._maps._cube import PDFICube


def __getattr__(name: str) -> Any:
    if name != "PDFICube":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ._maps._cube import PDFICube  # ndcube and gwcs take a second to load

    return PDFICube
