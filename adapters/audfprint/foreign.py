"""Read HDF5 and Matlab databases, in a process of their own.

One wrong byte can make the HDF5 library loop for ever or crash, and crash SciPy's Matlab reader.
Neither may take the user's program with it.
"""

import faulthandler
import json
import math
import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Literal

from rerank.adapters.audfprint.packing import MAX_TABLE_BYTES, NOT_A_DATABASE, Refusal, pack, vector
from rerank.adapters.audfprint.table import PackedTable

_HEADER_PATIENCE_S = 10.0  # the names and attributes, where the endless loops are, take under 1 s
_TABLE_PATIENCE_S = 900.0  # enough for the largest table on a slow disk
_STARTED = b"reading\n"
# The package is entered without running its __init__, which would load numba for nothing.
_PROGRAM = f"""
import importlib.util as util, sys
sys.modules["{__package__}"] = util.module_from_spec(util.find_spec("{__package__}"))
from {__name__} import _serve
_serve()
"""


def read_foreign(path: Path, kind: Literal["HDF5", "Matlab"]) -> PackedTable:
    """The file's table. Raises what reading it raised, and ValueError for a crash or a hang."""
    child = subprocess.run(
        [sys.executable, "-P", "-c", _PROGRAM, path, kind, str(_HEADER_PATIENCE_S)],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, filter(None, sys.path)))},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    _, started, answer = child.stdout.partition(_STARTED)
    if not started:
        raise Refusal(f"needs a second Python process, which did not start: check {sys.executable}")
    if child.returncode:
        raise ValueError(f"the {kind} reader crashed or hung on it")
    outcome = pickle.loads(answer)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _serve() -> None:
    path, kind, patience_s = Path(sys.argv[1]), sys.argv[2], float(sys.argv[3])
    os.write(sys.stdout.fileno(), _STARTED)
    outcome: PackedTable | Exception
    try:
        outcome = _read_hdf(path, patience_s) if kind == "HDF5" else _read_matlab(path)
    except (Refusal, EOFError) as error:
        outcome = error
    except MemoryError:
        outcome = MemoryError()
    except ImportError as error:
        outcome = Refusal(f"needs the package {error.name}: install it")
    except Exception as error:
        outcome = ValueError(str(error))
    pickle.dump(outcome, sys.stdout.buffer, protocol=5)


def _read_hdf(path: Path, patience_s: float) -> PackedTable:
    import h5py

    faulthandler.dump_traceback_later(patience_s, exit=True)
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        fields = {key: file.attrs[key] for key in ("hashbits", "depth") if key in file.attrs}
        if not fields:
            raise Refusal(NOT_A_DATABASE)
        for key in ("table", "counts", "names", "hashesperid"):
            if isinstance(file.get(key, getlink=True), h5py.HardLink):
                dataset = fields[key] = file[key]
                if dataset.external or dataset.is_virtual:
                    raise Refusal("refers to other files, which Audfprint never does: rebuild it")
                if dataset.nbytes > MAX_TABLE_BYTES:
                    raise MemoryError
        if "names" in fields:
            fields["names"] = vector(fields["names"], "names", kinds="OSf").tolist()
        fields["maxtimebits"] = file.attrs["maxtimebits"]
        fields["params"] = json.loads(file.attrs["params"])
        faulthandler.dump_traceback_later(_TABLE_PATIENCE_S, exit=True)
        return pack(fields)


def _read_matlab(path: Path) -> PackedTable:
    import scipy.io

    faulthandler.dump_traceback_later(_TABLE_PATIENCE_S, exit=True)
    wanted = ["HT_params", "HashTable", "HashTableCounts", "HashTableNames", "HashTableLengths"]
    with path.open("rb") as file, warnings.catch_warnings(action="error", category=UserWarning):
        shapes = {name: shape for name, shape, _ in scipy.io.whosmat(file)}
        if "HashTable" not in shapes:
            raise Refusal(NOT_A_DATABASE)
        if any(4 * math.prod(shapes.get(name, ())) > MAX_TABLE_BYTES for name in wanted):
            raise MemoryError
        found = scipy.io.loadmat(file, variable_names=wanted)
    # Audfprint reads these by position, whatever they are called.
    buckets, depth, max_time, hop_s, rate_hz, unscrambled, *_, version = found["HT_params"][0][0]
    if version.item() < 0.9 or not unscrambled.item():
        raise Refusal("uses hashes that only Matlab's Audfprint can match: rebuild it in Python")
    return pack(
        {
            "hashbits": math.log2(buckets.item()),
            "depth": depth.item(),
            "maxtime": max_time.item(),
            "params": {"targetsr": rate_hz.item(), "hoptime": hop_s.item()},
            "table": found["HashTable"].T,
            "counts": found["HashTableCounts"].ravel(),
            "names": [name.item() if name.size else None for name in found["HashTableNames"].flat],
            "hashesperid": found["HashTableLengths"].ravel(),
        }
    )
