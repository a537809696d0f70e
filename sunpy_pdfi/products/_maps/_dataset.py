"""A series of Maps as an xarray Dataset."""

from collections.abc import Mapping
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ._header import REGION_KEYS, ROTATION_KEY
from ._map_grid import cell_areas, cell_centres, drift
from ._stacks import Stack

_AXES = ("time", "latitude", "longitude")


def dataset_of(stacks: Mapping[str, Stack], totals: QTable, durations: u.Quantity) -> Any:
    """Return the Dataset of `Results.to_xarray`."""
    import xarray

    first = next(iter(stacks.values())).first
    lon, lat = cell_centres(first)
    turned = np.array([drift(first, time) for time in totals["time"]])
    coordinates = {
        "time": ("time", totals["time"].utc.datetime64, {"long_name": "Time (UTC)"}),
        "latitude": ("latitude", lat, _attributes("Latitude", u.deg)),
        "longitude": ("longitude", lon, _attributes("Carrington longitude at the first step", u.deg)),
        "carrington_longitude": (_AXES[::2], lon + turned[:, None], _attributes("Carrington longitude", u.deg)),
        "cell_area": ("latitude", cell_areas(first)[:, 0].to_value(u.cm**2), _attributes("Area of a cell", u.cm**2)),
        "duration": ("time", durations.to_value(u.s), _attributes("Time for which the step counts", u.s)),
        "flag": ("time", np.asarray(totals["flag"]), {"long_name": "Faults that the checks found"}),
    }
    variables = {
        name: (_AXES, stack.data, _attributes(stack.first.measurement, stack.first.unit))
        for name, stack in stacks.items()
    }
    shared = ("creator", "pdfivers", "pdfimeth", ROTATION_KEY, *REGION_KEYS)
    return xarray.Dataset(variables, coordinates, {key: first.meta[key] for key in shared if key in first.meta})


def _attributes(name: str, unit: u.UnitBase | None) -> dict[str, str]:
    return {"long_name": name, "units": (unit or u.one).to_string("fits")}
