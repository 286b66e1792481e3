"""Read a pickled `HashTable` as plain data.

`pickle.Unpickler` is not safe even with an allow-list: NumPy's constructors can be made to take
bytes for pointers, and a five-byte opcode can claim gigabytes. So this reader interprets the
opcodes itself. It imports and calls nothing that a file names; an allowed name only selects one of
the stand-ins below. It also never holds the table's empty slots in memory.
"""

import math
import pickle
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from io import BufferedIOBase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerank.adapters.audfprint.packing import Refusal

_MAX_OPCODES = 3_000_000  # a track's name takes two
_MAX_TEXT_BYTES = 1 << 29  # all strings that are held whole, together
_PAGE_BYTES = 1 << 20


class _SparseBytes:
    """A long run of bytes, held as pages of (which words are not zero, those words)."""

    def __init__(self, read: Callable[[int], bytes], size: int) -> None:
        self._size = size
        self._pages = []
        for start in range(0, size, _PAGE_BYTES):
            page = read(min(_PAGE_BYTES, size - start)).ljust(_PAGE_BYTES, b"\0")
            words = np.frombuffer(page, np.uint32)
            used = words != 0
            self._pages.append((np.packbits(used), words[used]))

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice) -> NDArray[np.uint8]:
        first = span.start // _PAGE_BYTES
        pages = self._pages[first : -(-span.stop // _PAGE_BYTES)]
        dense = np.zeros((len(pages), _PAGE_BYTES // 4), np.uint32)
        for page, (used, words) in zip(dense, pages, strict=True):
            page[np.unpackbits(used).view(bool)] = words
        return dense.reshape(-1).view(np.uint8)[span.start % _PAGE_BYTES :][
            : span.stop - span.start
        ]


class _Dtype:
    def __init__(self, code: Any, *_flags: Any) -> None:
        if not re.fullmatch(r"[biuf][1248]|[SU]\d{1,5}", _text(code)):
            raise Refusal("holds an array of something other than numbers: rebuild the database")
        self.dtype = np.dtype(_text(code))

    def restore(self, state: Any) -> None:
        self.dtype = self.dtype.newbyteorder(">" if _text(state[1]) == ">" else "<")


class PickledArray:
    """An array of which any range of rows can be had by slicing."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def restore(self, state: Any) -> None:
        shape, dtype, by_column, self._content = state[-4:]
        if not (
            isinstance(dtype, _Dtype)
            and isinstance(self._content, bytes | _SparseBytes)
            and len(shape) <= 2
            and all(type(size) is int and size >= 0 for size in shape)
            and math.prod(shape) * dtype.dtype.itemsize == len(self._content)
            and not (by_column and len(shape) == 2 and min(shape) > 1)
        ):
            raise ValueError("an array does not fit its shape")
        self.shape, self.dtype = tuple(shape), dtype.dtype

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        start, stop, _ = rows.indices(self.shape[0])
        row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        content = self._content[start * row_bytes : stop * row_bytes]
        return np.frombuffer(content, self.dtype).reshape(stop - start, *self.shape[1:])


class _HashTable:
    fields: dict[str, Any]

    def restore(self, state: Any) -> None:
        self.fields = state[1] if isinstance(state, tuple) else state  # the fork has __slots__


def _array_from_buffer(content: Any, dtype: Any, shape: Any, order: Any, *_: Any) -> PickledArray:
    array = PickledArray()
    array.restore((shape, dtype, order != "C", content))
    return array


def _empty_array(size: Any = 0) -> PickledArray:
    if size != 0:
        raise ValueError("an array has no content")
    return PickledArray()


def _scalar(dtype: Any, content: Any) -> Any:
    return _array_from_buffer(content, dtype, (1,), "C")[:].item()


@dataclass(frozen=True)
class _Global:
    make: Callable[..., Any]


_ALLOWED = {
    "hash_table.HashTable": _Global(_HashTable),
    "audfprint.hash_table.HashTable": _Global(_HashTable),
    "audfprint2.core.hash_table.HashTable": _Global(_HashTable),
    "argparse.Namespace": _Global(_HashTable),  # what `rerank export` writes
    "numpy.dtype": _Global(_Dtype),
    "numpy.ndarray": _Global(_empty_array),
    "numpy.core.multiarray._reconstruct": _Global(lambda *_: PickledArray()),
    "numpy.core.multiarray.scalar": _Global(_scalar),
    "numpy.core.numeric._frombuffer": _Global(_array_from_buffer),
}
_CONSTANTS = {pickle.NONE: None, pickle.NEWTRUE: True, pickle.NEWFALSE: False}
_TUPLE_SIZES = {pickle.EMPTY_TUPLE: 0, pickle.TUPLE1: 1, pickle.TUPLE2: 2, pickle.TUPLE3: 3}
# The layout of the number that follows each opcode that has one.
_ARGUMENTS = {
    opcode: struct.Struct(layout)
    for layout, names in {
        "<B": "PROTO BININT1 LONG1 SHORT_BINSTRING SHORT_BINBYTES SHORT_BINUNICODE BINPUT BINGET",
        "<H": "BININT2",
        "<i": "BININT",
        "<I": "BINSTRING BINBYTES BINUNICODE LONG_BINPUT LONG_BINGET",
        "<Q": "FRAME BINBYTES8 BYTEARRAY8",
        ">d": "BINFLOAT",
    }.items()
    for opcode in (getattr(pickle, name) for name in names.split())
}


def unpickle_table(stream: BufferedIOBase, available_bytes: int, max_bytes: int) -> dict[str, Any]:
    """The attributes of the pickled table. Python 2's strings come as bytes, except as keys.

    The stream is known to hold at most `available_bytes`, and may hold at most `max_bytes`.
    """
    table = _Reader(stream, available_bytes, max_bytes).run()
    if not isinstance(table, _HashTable):
        raise Refusal("is a pickle, but not of an Audfprint table: name the file given to --dbase")
    return table.fields


class _Reader:
    def __init__(self, stream: BufferedIOBase, available_bytes: int, max_bytes: int) -> None:
        self._stream, self._available_bytes, self._max_bytes = stream, available_bytes, max_bytes
        self._text_bytes = self._claimed_bytes = 0
        self._stack: list[Any] = []
        self._marks: list[int] = []
        self._memo: dict[int, Any] = {}

    def run(self) -> Any:
        for _ in range(_MAX_OPCODES):
            opcode = self._read(1)
            if opcode == pickle.STOP:
                return self._stack.pop()
            if layout := _ARGUMENTS.get(opcode):
                self._step_with_number(opcode, *layout.unpack(self._read(layout.size)))
            else:
                self._step(opcode)
        raise Refusal("holds too many objects for an Audfprint database: split or rebuild it")

    def _step_with_number(self, opcode: bytes, number: Any) -> None:
        push = self._stack.append
        match opcode:
            case pickle.SHORT_BINUNICODE | pickle.BINUNICODE:
                push(self._string(number).decode(errors="surrogatepass"))
            case pickle.BINPUT | pickle.LONG_BINPUT:
                self._memo[number] = self._stack[-1]
            case pickle.BINGET | pickle.LONG_BINGET:
                push(self._memo[number])
            case pickle.BININT | pickle.BININT1 | pickle.BININT2 | pickle.BINFLOAT:
                push(number)
            case pickle.LONG1:
                push(int.from_bytes(self._read(number), "little", signed=True))
            case pickle.PROTO | pickle.FRAME:
                pass
            case _ if number < _PAGE_BYTES:
                push(self._string(number))
            case _:
                self._claim(number)
                push(_SparseBytes(self._read, number))

    def _step(self, opcode: bytes) -> None:
        stack = self._stack
        match opcode:
            case pickle.MEMOIZE:
                self._memo[len(self._memo)] = stack[-1]
            case _ if opcode in _CONSTANTS:
                stack.append(_CONSTANTS[opcode])
            case _ if opcode in _TUPLE_SIZES:
                stack.append(tuple(self._pop(_TUPLE_SIZES[opcode])))
            case pickle.MARK:
                self._marks.append(len(stack))
            case pickle.TUPLE:
                stack.append(tuple(self._pop()))
            case pickle.EMPTY_LIST:
                stack.append([])
            case pickle.EMPTY_DICT:
                stack.append({})
            case pickle.APPEND | pickle.APPENDS:
                items = self._pop(1 if opcode == pickle.APPEND else None)
                list.extend(stack[-1], items)
            case pickle.SETITEM | pickle.SETITEMS:
                items = self._pop(2 if opcode == pickle.SETITEM else None)
                pairs = zip(items[::2], items[1::2], strict=True)
                dict.update(stack[-1], {_text(key): value for key, value in pairs})
            case pickle.INT:  # how 64-bit Python 2 writes a large int
                stack.append(int(self._line()))
            case pickle.GLOBAL:
                stack.append(_allowed(self._line(), self._line()))
            case pickle.STACK_GLOBAL:
                stack.append(_allowed(*self._pop(2)))
            case pickle.REDUCE | pickle.NEWOBJ:
                maker, arguments = self._pop(2)
                stack.append(maker.make(*arguments[:8]))
            case pickle.OBJ:  # an old-style class of Python 2
                stack.append(self._pop()[0].make())
            case pickle.BUILD:
                state = stack.pop()
                stack[-1].restore(state)
            case _:
                raise ValueError(f"opcode {opcode!r} is not one that Audfprint writes")

    def _pop(self, count: int | None = None) -> list[Any]:
        """The top `count` items, or all since the last mark."""
        start = self._marks.pop() if count is None else len(self._stack) - count
        if start < 0:
            raise ValueError("the stack is empty")
        items = self._stack[start:]
        del self._stack[start:]
        return items

    def _claim(self, size: int) -> None:
        self._claimed_bytes += size
        if self._claimed_bytes > self._max_bytes or self._text_bytes > _MAX_TEXT_BYTES:
            raise MemoryError
        if self._claimed_bytes > self._available_bytes:
            raise EOFError

    def _string(self, size: int) -> bytes:
        self._text_bytes += size
        self._claim(size)
        return self._read(size)

    def _read(self, size: int) -> bytes:
        content = self._stream.read(size)
        if len(content) < size:
            raise EOFError
        return content

    def _line(self) -> bytes:
        return self._stream.readline(256).removesuffix(b"\n")


def _allowed(module: Any, name: Any) -> _Global:
    path = f"{_text(module)}.{_text(name)}"
    if found := _ALLOWED.get(path.replace("numpy._core.", "numpy.core.")):
        return found
    raise Refusal(
        f"names {path[:80]!a}, which is no part of an Audfprint database; "
        "nothing in it was run: use a database from a source that you trust"
    )


def _text(value: Any) -> str:
    if isinstance(value, str | bytes) and len(value) > 4096:
        raise ValueError("a key is too long")
    if isinstance(value, bytes):
        return value.decode("latin-1")
    if isinstance(value, str | int):
        return str(value)
    raise TypeError("a key is not text")
