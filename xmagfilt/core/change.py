"""The sentence in which a correction tells how much it changed."""

from __future__ import annotations

import numpy as np
import xarray as xr

from .record import PREFIX

#: The next step drops it, like every attribute with the prefix that is no part of the record.
CHANGE = PREFIX + "change"


def told(result: xr.DataArray, sentence: str) -> xr.DataArray:
    """`result`, with the sentence among its attributes."""
    result.attrs[CHANGE] = sentence
    return result


def amount(change: np.ndarray, units: str) -> str:
    """The size of a correction in words: ``3.1 nT rms, and 12 nT at most``."""
    size = np.abs(change[np.isfinite(change)])
    rms, most = (np.sqrt(np.mean(size**2)), size.max()) if size.size else (0.0, 0.0)
    return f"{rounded(rms)} {units} rms, and {rounded(most)} {units} at most"


def rounded(value: float) -> str:
    """Three significant digits, without an exponent for large numbers."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
