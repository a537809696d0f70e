"""A movie of a series."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from matplotlib.animation import FFMpegWriter
from matplotlib.backends.backend_agg import FigureCanvasAgg

from ..._arguments import positive
from ..._atomic import atomic
from ..._errors import InputError
from .. import _labels
from ._gif import GifWriter, palette_of
from ._layout import Layout
from ._panels import MISSING
from ._plots import Drawn, Scales, draw_step
from ._style import ORANGE, VERMILION, inches, journal_figure

_FORMAT = "sunpy_pdfi movie, format version 1"
_SAMPLED_STEPS = 5


def save_movie(results: Sequence[Drawn], path: Path, fps: int, overwrite: bool) -> None:
    """Write the overview of each step as one picture, with scales set from a few steps spread over the series."""
    rate, recorder = positive("fps", fps, u.one), _RECORDERS.get(path.suffix.lower())
    if recorder is None:
        raise InputError(f"{path} has an unknown ending. End it in {' or '.join(_RECORDERS)}.")
    if recorder is _mp4 and not FFMpegWriter.isAvailable():
        raise InputError(f"{path} needs ffmpeg, which is not installed. Install it, or write a .gif.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or pass overwrite=True.")
    if not path.parent.is_dir():
        raise InputError(f"The folder of {path} does not exist. Create it first.")
    if not results:
        raise InputError("There are no steps to show. Check the slice.")
    layout = Layout.of(results[0].mask.shape, inches("two-column"))
    scales = Scales.of(list(results[:: -(-len(results) // _SAMPLED_STEPS)]), layout)
    with (
        journal_figure(layout.size, pyplot=False, layout=None) as figure,
        atomic(path) as partial,
        recorder(figure, partial, rate) as record,
    ):
        for step in results:
            figure.clear()
            draw_step(step, figure, layout, scales, plain=True)
            record()


@contextmanager
def _gif(figure: Any, path: Path, fps: float) -> Iterator[Callable[[], None]]:
    """Yield the function that adds the figure, as it then is, to the file."""
    maps = [_labels.colour_map(label.title) for label in (_labels.MAGNETIC, _labels.POYNTING, _labels.HELICITY)]
    canvas = FigureCanvasAgg(figure)
    with path.open("wb") as stream:
        writer = GifWriter(stream, palette_of(maps, [ORANGE, VERMILION, MISSING]), fps, _FORMAT)

        def record() -> None:
            canvas.draw()
            writer.add(np.asarray(canvas.buffer_rgba()))

        yield record
        writer.finish()


@contextmanager
def _mp4(figure: Any, path: Path, fps: Any) -> Iterator[Callable[[], None]]:
    writer = FFMpegWriter(fps=fps, metadata={"comment": _FORMAT})
    with writer.saving(figure, path, dpi=figure.dpi):
        yield writer.grab_frame


_RECORDERS = {".gif": _gif, ".mp4": _mp4}
