"""A small design for the virtual board, and a bad cable to put in front of it."""

import numpy as np
import serial

from stochadc.design.loader import load_design

SMALL = {
    "flash.comparators": 31,
    "dac.upper_bits": 4,
    "dac.lower_bits": 4,
    "dac.mismatch": 0.01,
    "sar.repeats": 2,
    "sample_rate_hz": 32000,
    "decimator.ratio": 16,
    "tone.points": 8192,
}


def small_design(**more):
    return load_design("ssa18", SMALL | more)


class Damage:
    """Drops, corrupts or inserts a byte with `chance` each, in runs of up to `longest`."""

    def __init__(self, seed, chance, longest=1):
        self._random = np.random.default_rng(seed)
        self.chance, self._longest = chance, longest
        self._dropping = 0
        self.faults = 0

    def __call__(self, data):
        out = bytearray()
        for byte in data:
            kind = int(self._random.random() / self.chance) if self.chance else 3
            self.faults += kind < 3
            if kind == 0:
                self._dropping = self._length()
            elif kind == 1:
                byte ^= int(self._random.integers(1, 256))
            elif kind == 2:
                # Sync bytes and plausible headers are what could mislead a receiver.
                out += bytes(self._random.choice([0xA5, 0x52, 3, 64, 0], self._length()).tolist())
            if self._dropping:
                self._dropping -= 1
            else:
                out.append(byte)
        return bytes(out)

    def _length(self):
        return int(self._random.integers(1, self._longest + 1))


def use_cable(monkeypatch, *, received=bytes, sent=bytes):
    """Pass what any serial port receives and sends through these two functions."""
    read, write = serial.Serial.read, serial.Serial.write
    monkeypatch.setattr(serial.Serial, "read", lambda port, size: received(read(port, size)))
    monkeypatch.setattr(serial.Serial, "write", lambda port, data: write(port, sent(data)))
