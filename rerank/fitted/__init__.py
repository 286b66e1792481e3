"""Numbers that were fitted to data, by `rerank.eval.fitting`, and not chosen."""

import functools
import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


@functools.cache
def load(name: str) -> dict[str, NDArray[np.float32]]:
    """The named arrays of one model."""
    content = json.loads(Path(__file__).with_name(f"{name}.json").read_text(encoding="utf-8"))
    return {key: np.array(values, np.float32) for key, values in content.items()}
