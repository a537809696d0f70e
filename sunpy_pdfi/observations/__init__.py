"""From files, Maps and cubes to calibrated frames on one grid that turns with the region."""

from ._calibration._calibrated import (
    CONTEXT,
    CalibratedFrame,
    FrameFailure,
    calibrated_frames,
    check_step,
    contradicted,
)
from ._calibration._region_rate import region_rate
from ._checks._findings import Checks
from ._frames._planning import plan_patch
from ._frames._series import Frame, Series, as_series, read
from ._geometry._observer import Observer, read_observer, stonyhurst_origin, wrapped
from ._geometry._patch import CARRINGTON_RATE, Patch, drift
from ._instruments import HMI
from ._keywords import DAY, Unusable, as_time, real, times
from ._numbers import RegionNumbers
from ._reading._maps import longitude_error
