"""Keeps a Python problem's fingerprint the same on processors that round differently.

The fingerprint names labels and checkpoints, and covers every bit of the problem's signatures.
So these are stored beside the labels, and a later run takes them over.
"""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np

from hmip_lab.data.cache import cache_path
from hmip_lab.io.atomic import write_text
from hmip_lab.sources.python.family import CustomFamily

ROUNDING = 1e-12  # relative; a label's own key still covers every bit of its model


def share_signatures(root: Path, problem: CustomFamily) -> None:
    """Give the problem the signatures that it had in this folder, or else store its own."""
    if (own := problem.arrays.get("signatures")) is None:
        return
    cache = cache_path(root, problem)
    for path in [] if cache.exists() else sorted(cache.parent.glob("*.json")):
        with suppress(OSError, ValueError, TypeError):  # a damaged file only costs new labels
            stored = np.array(json.loads(path.read_text()), float)
            if stored.shape == own.shape and np.allclose(stored, own, rtol=ROUNDING, atol=0):
                problem.arrays["signatures"] = stored
                if cache_path(root, problem).stem == path.stem:
                    return
    problem.arrays["signatures"] = own
    write_text(cache.with_suffix(".json"), json.dumps(own.tolist()))
