"""A GIF that is written picture by picture. Pillow's own writer holds them all, and fits a palette to each one."""

from collections.abc import Sequence
from typing import IO

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_rgb
from PIL import GifImagePlugin, Image
from scipy.spatial import KDTree

from ...numerics import Array

_COLOURS = 256


def palette_of(colour_maps: Sequence[str], others: Sequence[str]) -> Array:
    """Return 8-bit RGB rows: the ``others``, and as many colours as then fit, evenly spaced along the colour maps."""
    ramps = [mpl.colormaps[name](np.linspace(0, 1, _COLOURS))[:, :3] for name in colour_maps]
    along = [np.r_[0, np.cumsum(np.abs(np.diff(ramp, axis=0)).max(axis=1))] for ramp in ramps]
    per_length = (_COLOURS - len(others)) / sum(distance[-1] for distance in along)
    chosen = [
        ramp[np.searchsorted(distance, np.linspace(0, distance[-1], int(per_length * distance[-1])))]
        for ramp, distance in zip(ramps, along, strict=True)
    ]
    return np.round(255 * np.vstack([list(map(to_rgb, others)), *chosen])).astype(np.uint8)


class GifWriter:
    """Writes a looping GIF to a stream. All its pictures share one palette, so that no colour flickers."""

    def __init__(self, stream: IO[bytes], palette: Array, fps: float, comment: str) -> None:
        self._stream, self._palette, self._nearest = stream, palette, KDTree(palette)
        self._milliseconds, self._comment = 1000 / fps, comment

    def add(self, rgba: Array) -> None:
        """Append a picture of shape (rows, columns, 4), in the nearest colours of the palette."""
        colours, places = np.unique(rgba.view(np.uint32).ravel(), return_inverse=True)
        indices = self._nearest.query(colours.view(np.uint8).reshape(-1, 4)[:, :3])[1].astype(np.uint8)
        picture = Image.fromarray(indices[places].reshape(rgba.shape[:2]))
        picture.putpalette(self._palette.tobytes())
        if not self._stream.tell():
            self._stream.writelines(GifImagePlugin.getheader(picture, info={"loop": 0, "comment": self._comment})[0])
        self._stream.writelines(GifImagePlugin.getdata(picture, duration=self._milliseconds))

    def finish(self) -> None:
        self._stream.write(b";")
