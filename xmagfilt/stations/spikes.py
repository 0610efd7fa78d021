"""`despike`: the Hampel filters of `outliers` and `profiles`, whose finds become gaps."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..core import Stations, step
from ..core.change import rounded, told
from ..core.checks import positive
from ..core.record import units_of
from .lines import SurveyLines
from .outliers import find_outliers, place


@step
def despike(stations: xr.DataArray, *, threshold: float = 6.0) -> xr.DataArray:
    """Turn spikes and dropouts into NaN, and leave sharp real anomalies alone.

    A reading is suspect if it leaves the running median along its line (Hampel 1974). It stays if
    the readings on either side lead up to it, as the flanks of an anomaly do. Runs of up to 10
    bad readings are found, longer ones if far off or abrupt, and dummies such as 0 in any number. A
    scattered station goes only if it leaves its neighbours by more than the range of the survey's
    central 90 %.

    Parameters
    ----------
    threshold
        How many standard deviations of the local noise a spike passes, along lines.

    Returns
    -------
    xarray.DataArray
        The same stations. The attribute ``magfilt_change`` tells how many became NaN.

    References
    ----------
    Hampel (1974). The influence curve and its role in robust estimation. Journal of the American
    Statistical Association 69.

    Examples
    --------
    >>> lines = grid.stack(station=grid.dims).reset_index("station") + 48000
    >>> lines[300:303] = 0
    >>> np.flatnonzero(lines.magfilt.despike().isnull()).tolist()
    [300, 301, 302]
    """
    threshold = positive("threshold", threshold)
    read = Stations.of(stations, "despike")
    values = read.values.astype(float)
    errors = find_outliers(read, SurveyLines.of(read, ~np.isnan(values)), values, threshold)
    result = read.result(np.where(errors != 0, np.nan, values))
    if not errors.any():
        return told(result, f"Found no spike among {values.size:,} readings.")
    worst = int(np.abs(errors).argmax())
    return told(
        result,
        f"Removed {np.count_nonzero(errors):,} of {values.size:,} readings as spikes or dropouts, "
        f"the worst {rounded(abs(errors[worst]))} {units_of(stations, read.record)} off, "
        f"{place(read, worst)}.",
    )
