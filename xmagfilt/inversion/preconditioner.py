"""An approximate inverse of W G C Gᵀ W + I, which changes with both wavenumber and place.

One Fourier filter would serve a survey that is alike everywhere. But the variance C is large only
near the bodies, so each octave gets a gain of its own in each place.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from ..sources.convolution import to_spectrum, to_values
from .forward import Forward
from .misfit import Misfit

#: The shortest band peaks at this many cycles a cell. Each next one lies an octave lower.
_FIRST_BAND, _BANDS = 0.4, 6
#: The first band's variance is blurred as by continuing it upward by this many cells.
_FIRST_BLUR = 6.0


class Bands:
    """The octaves of a mesh's spectrum, and what each layer puts into them."""

    def __init__(self, forward: Forward) -> None:
        self.mesh, self.power = forward.mesh, forward.operator.power()
        rows, columns = self.mesh.period
        k = np.hypot(scipy.fft.fftfreq(rows)[:, None], scipy.fft.rfftfreq(columns))
        octave = np.clip(np.log2(_FIRST_BAND / np.maximum(k, 1e-9)), 0, _BANDS - 1)
        bands = np.arange(_BANDS)[:, None, None]
        #: Their squares add up to 1.
        self.gains = np.cos(np.pi / 2 * np.clip(octave - bands, -1, 1)).astype(np.float32)
        self.blurs = np.exp(-_FIRST_BLUR * 2.0**bands * k).astype(np.float32)

    def preconditioner(
        self, misfit: Misfit, variance: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """The inverse for these weights and variances, as a function of a weighted map."""
        fft, period, (rows, columns) = scipy.fft, self.mesh.period, self.mesh.shape
        typical = np.median(misfit.weights[misfit.present])
        noise = typical / np.where(misfit.present, misfit.weights, np.inf)
        variances = np.array(list(self.mesh.on_grid(variance))) * typical**2
        mean = np.einsum("lij,ij->l", variances, misfit.present / np.float32(misfit.present.sum()))
        gains = self.gains / np.sqrt(1 + np.einsum("l,lij->ij", mean, self.power))
        # Each band's energy, were the whole survey like one place.
        local = np.einsum("bl,lij->bij", np.einsum("bij,lij->bl", gains**2, self.power), variances)
        local = np.pad(
            local, [(0, 0), (0, period[0] - rows), (0, period[1] - columns)], "symmetric"
        )
        local = fft.irfft2(fft.rfft2(local) * self.blurs, period)[:, :rows, :columns].clip(0)
        wanted, of_noise = (np.sum(a**2, axis=(1, 2), keepdims=True) for a in (self.gains, gains))
        scales = misfit.present * wanted / (of_noise * noise**2 + local + np.float32(1e-20))

        def precondition(descent: np.ndarray) -> np.ndarray:
            bands = to_values(to_spectrum(noise * descent, period) * gains, period, noise.shape)
            joined = (to_spectrum(scales * bands, period) * gains).sum(axis=0)
            return misfit.without_plane(noise * to_values(joined, period, noise.shape))

        return precondition
