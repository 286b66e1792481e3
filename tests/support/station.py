"""A radio station on loopback, which answers each connection from a script."""

import socket
import struct
import threading
from contextlib import suppress

import numpy as np

RATE_HZ = 8000
OK = b"HTTP/1.0 200 OK\r\nContent-Type: audio/wav\r\n\r\n"


def hiss(seconds, seed=0):
    """Sound that 16 bits hold exactly, with no sample that is silent."""
    values = np.random.default_rng(seed).integers(-4000, 4000, round(seconds * RATE_HZ))
    return ((2 * values + 1) / 2**15).astype(np.float32)


def pcm(samples):
    return (samples * 2**15).astype("<i2").tobytes()


def wav(samples, claimed_bytes=0xFFFFFFFF):
    """As a recorder writes it, with a header that does not know the length."""
    size = struct.pack("<I", claimed_bytes)
    layout = struct.pack("<IHHIIHH", 16, 1, 1, RATE_HZ, 2 * RATE_HZ, 2, 16)
    return b"RIFF" + size + b"WAVEfmt " + layout + b"data" + size + pcm(samples)


def until_hung_up(line):
    line.recv(1)


class Station:
    """An answer is bytes, a function of the socket, or a list of them. The last is repeated."""

    def __init__(self, *answers):
        self.requests = []
        self.answered = threading.Semaphore(0)
        self._answers = list(answers)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.host = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.address = f"http://{self.host}/live"
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with suppress(OSError):
            while True:
                line, _ = self._listener.accept()
                answer = self._answers.pop(0) if self._answers[1:] else self._answers[0]
                with line, suppress(OSError):
                    self.requests.append(line.recv(1 << 16).decode("latin-1"))
                    for step in answer if isinstance(answer, list) else [answer]:
                        step(line) if callable(step) else line.sendall(step)
                self.answered.release()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
