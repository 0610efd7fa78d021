"""Scores against forward models, held to what was last measured.

A limit on an error shows that a method works. It does not show that one of its tuned constants has
slipped, which costs a few per cent. So these scores must also stay what ``data/scores.json`` says.
After a change that is meant to move them, measure them again and read the file's diff:

    XMAGFILT_RESCORE=1 pytest tests/*/test_*_values.py
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest

KEPT = Path(__file__).parent / "data" / "scores.json"


def hold(name, rel=1e-5, **figures):
    """Check figures against the kept ones. Single precision needs a larger `rel`."""
    kept = json.loads(KEPT.read_text("utf-8"))
    figures = {key: float(f"{value:.8g}") for key, value in figures.items()}
    if os.environ.get("XMAGFILT_RESCORE"):
        kept[name] = figures
        rows = [f"{json.dumps(key)}: {json.dumps(kept[key])}" for key in sorted(kept)]
        KEPT.write_text("{\n" + ",\n".join(rows) + "\n}\n", "utf-8")
    assert figures == pytest.approx(kept[name], rel=rel), f"{name} has moved: see tests/scores.py"


def hold_error(name, result, truth, limit, rel=1e-5):
    """The rms error, in % of the truth's deviation, is below `limit` and has not moved."""
    error = 100 * (np.asarray(result, float) - np.asarray(truth)) / np.nanstd(truth)
    error = error[np.isfinite(error)]
    rms = np.sqrt(np.mean(error**2))
    hold(name, rel, rms=rms, largest=abs(error).max(), cells=error.size)
    assert rms < limit
