"""The filters, one file for each group. A filter is its response and its docstring."""

from .continuation import downward, upward
from .decorrugation import decorrugate
from .derivatives import (
    analytic_signal,
    horizontal_derivative,
    horizontal_gradient,
    vertical_derivative,
)
from .differential import differential_rtp
from .gain_control import gain_control
from .gaps import fill_gaps
from .heights import continue_to, with_drape, with_ground
from .image import laplacian, prewitt, roberts, smooth, sobel
from .main_field import igrf, remove_igrf, with_field
from .passes import bandpass, highpass, lowpass, residual
from .phase import edge_maps, hyperbolic_tilt, tahg, tdx, theta, tilt, tilt_gradient
from .pole import pseudogravity, rte, rtp
from .remanence import (
    components,
    e_transform,
    gradient_tensor,
    magnitude,
    r_transform,
    source_strength,
)
from .trend import detrend, trend

__all__ = [
    "analytic_signal",
    "bandpass",
    "components",
    "continue_to",
    "decorrugate",
    "detrend",
    "differential_rtp",
    "downward",
    "e_transform",
    "edge_maps",
    "fill_gaps",
    "gain_control",
    "gradient_tensor",
    "highpass",
    "horizontal_derivative",
    "horizontal_gradient",
    "hyperbolic_tilt",
    "igrf",
    "laplacian",
    "lowpass",
    "magnitude",
    "prewitt",
    "pseudogravity",
    "r_transform",
    "remove_igrf",
    "residual",
    "roberts",
    "rte",
    "rtp",
    "smooth",
    "sobel",
    "source_strength",
    "tahg",
    "tdx",
    "theta",
    "tilt",
    "tilt_gradient",
    "trend",
    "upward",
    "vertical_derivative",
    "with_drape",
    "with_field",
    "with_ground",
]
