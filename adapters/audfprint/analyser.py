"""A user's own `Analyzer` object, of either program."""

import copy
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.errors import EngineError, RerankError
from rerank.profiles.peaks import WINDOW

_SETTINGS = {
    "density": "density",
    "fanout": "maxpairsperpeak",
    "shifts": "shifts",
    "pks_per_frame": "maxpksperframe",
    "freq_sd": "f_sd",
    "samplerate": "target_sr",
}
_FIXED_IN_OURS = {"n_fft": WINDOW, "targetdf": 31, "mindt": 2, "targetdt": 63}
_STOCK_MODULES = ("audfprint_analyze", "audfprint2.core.analyzer")


@dataclass(frozen=True)
class Analyser:
    theirs: Any

    def __post_init__(self) -> None:
        needed = (*_SETTINGS.values(), *_FIXED_IN_OURS, "n_hop", "wavfile2hashes")
        if not all(hasattr(self.theirs, name) for name in needed):
            raise RerankError(
                f"a {type(self.theirs).__name__} is not Audfprint's analyser: pass the Analyzer"
            )

    @property
    def hop(self) -> int:
        return int(self.theirs.n_hop)

    @property
    def window(self) -> int:
        return int(self.theirs.n_fft)

    @property
    def settings(self) -> dict[str, Any]:
        """As fields of an `Analysis`. To the object, unlike the command, no shifts means one."""
        settings = {ours: getattr(self.theirs, name) for ours, name in _SETTINGS.items()}
        return settings | {"shifts": max(1, settings["shifts"] or 1)}

    @property
    def is_reproducible(self) -> bool:
        """Whether our compiled analyser gives its hashes. A subclass or a patch may do anything."""
        return (
            type(self.theirs).__module__ in _STOCK_MODULES
            and not any(map(callable, vars(self.theirs).values()))
            and all(getattr(self.theirs, name) == value for name, value in _FIXED_IN_OURS.items())
        )

    def hashes_of(self, samples: NDArray[np.float32]) -> NDArray[np.int32]:
        """By its own code, which reads only files. A copy does it, since it keeps totals."""
        import soundfile

        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder, "query.wav"))
            level = max(1.0, float(np.abs(samples).max(initial=0)))
            soundfile.write(path, samples / level, int(self.theirs.target_sr), "PCM_16")
            try:
                rows = copy.copy(self.theirs).wavfile2hashes(path)
            except Exception as error:
                raise EngineError(f"the analyzer failed ({error!r}); try it on its own") from error
        return np.asarray(rows, np.int32).reshape(-1, 2)
