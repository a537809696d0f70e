"""Maps of every step, stacked along time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import InputError
from ...numerics import Array
from ._map import PDFIMap
from ._map_grid import grid_difference

#: The name of a step's Map, or a function that makes a Map from a step.
Source = str | Callable[[Any], Any]


@dataclass(frozen=True)
class Stack:
    """One quantity, indexed [time, latitude, longitude], with its first Map and the header of each plane."""

    data: Array
    first: PDFIMap
    headers: list[Any]


def stacks_of(steps: Sequence[Any], quantities: Mapping[str, Source]) -> dict[str, Stack]:
    """Stack several quantities, reading each step once. Masked pixels become NaN."""
    if not steps:
        raise InputError("There are no steps to stack. Check the slice.")
    stacks: dict[str, Stack] = {}
    for index, step in enumerate(steps):
        for name, source in quantities.items():
            plane = getattr(step, source, None) if isinstance(source, str) else source(step)
            if not isinstance(plane, PDFIMap):
                raise InputError(f"The quantity {source!r} gives no Map. Name one, such as 'poynting_flux'.")
            if not index:
                stacks[name] = Stack(np.empty((len(steps), *plane.data.shape)), plane, [])
            if difference := grid_difference(next(iter(stacks.values())).first, plane):
                raise InputError(f"The quantity gives Maps on different grids: {difference}. Cut them by pixels.")
            stacks[name].data[index] = np.where(False if plane.mask is None else plane.mask, np.nan, plane.data)
            stacks[name].headers.append(plane.meta)
    return stacks
