"""Open a database file of any of Audfprint's formats, or say in one line why not."""

import gzip
import stat
from pathlib import Path

from rerank.adapters.audfprint.foreign import read_foreign
from rerank.adapters.audfprint.packing import MAX_TABLE_BYTES, NOT_A_DATABASE, Refusal, pack
from rerank.adapters.audfprint.table import PackedTable
from rerank.adapters.audfprint.unpickling import unpickle_table
from rerank.errors import DatabaseError

_MAX_DEFLATE_RATIO = 1032
_RESTORE = "restore it from a backup or rebuild it"


def read_table(path: Path) -> PackedTable:
    """The table in a `.pklz`, `.hdf` or `.mat` file, told apart by content, not by extension."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise DatabaseError(
                f"{path} is not a file: name the file given to Audfprint's --dbase, "
                "or add --engine panako"
            )
        with path.open("rb") as file:
            opening = file.read(128)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DatabaseError(f"{path} cannot be read ({cause}): check the path") from None
    try:
        return _read(path, opening)
    except Refusal as refusal:
        reason = str(refusal)
    except EOFError:
        reason = f"is cut short: copy it again, or {_RESTORE}"
    except MemoryError:
        reason = f"is too large (the limit is {MAX_TABLE_BYTES >> 30} GiB, unpacked): split it"
    except Exception as error:  # damaged bytes and attributes of the wrong type raise all sorts
        reason = f"is damaged ({' '.join(ascii(str(error))[1:-1].split())[:100]}): {_RESTORE}"
    raise DatabaseError(f"{path} {reason}")


def _read(path: Path, opening: bytes) -> PackedTable:
    if opening.startswith((b"\x1f\x8b", b"\x80")):
        return _read_pickle(path)
    if opening.startswith(b"\x89HDF\r\n\x1a\n"):
        return read_foreign(path, "HDF5")
    if opening.startswith(b"MATLAB 7.3"):
        raise Refusal("is a Matlab 7.3 file, which Audfprint cannot read: save it with -v7")
    if opening.startswith(b"MATLAB"):
        return read_foreign(path, "Matlab")
    if opening.startswith(b"audfprint"):
        raise Refusal("holds one track's fingerprints: make a database of it with `audfprint new`")
    if not opening:
        raise Refusal(f"is empty: {_RESTORE}")
    raise Refusal(NOT_A_DATABASE)


def _read_pickle(path: Path) -> PackedTable:
    with path.open("rb") as file:
        zipped = file.peek(1).startswith(b"\x1f")
        stream = gzip.GzipFile(fileobj=file) if zipped else file
        if not stream.peek(1).startswith(b"\x80"):
            raise Refusal(NOT_A_DATABASE)
        available = path.stat().st_size * (_MAX_DEFLATE_RATIO if zipped else 1)
        fields = unpickle_table(stream, available, MAX_TABLE_BYTES)
        stream.read(1)  # reaching the end makes gzip verify its checksum
    return pack(fields)
