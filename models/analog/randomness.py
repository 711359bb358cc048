"""Random numbers for the virtual chip: where they come from, and the noise made of them."""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stochadc.models.jit import Record, jit, kernel, record_type, seldom


@dataclass(frozen=True)
class Seeds:
    """A tree of independent random streams, whose branches have names.

    Each circuit draws from its own branch, so a change to one leaves the others as they were.
    """

    root: int
    path: tuple[int, ...] = ()

    def __truediv__(self, branch: str | int) -> "Seeds":
        return Seeds(self.root, (*self.path, zlib.crc32(str(branch).encode())))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.root, spawn_key=self.path))

    def key(self) -> np.uint64:
        """A starting `state` for a `STREAM`."""
        return np.random.SeedSequence(self.root, spawn_key=self.path).generate_state(1, np.uint64)[
            0
        ]


STREAM = record_type(state=np.uint64)


@jit
def random_bits(stream: Record) -> np.uint64:
    """64 random bits, by SplitMix64 (Steele, Lea and Flood 2014)."""
    stream.state += np.uint64(0x9E3779B97F4A7C15)
    z = stream.state
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@jit
def uniform(stream: Record) -> float:
    """A number between 0 and 1, never either."""
    return (np.int64(random_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


def _ziggurat_edges(layers: int, tail: float) -> NDArray[np.float64]:
    """Right-hand edges of rectangles of equal area under exp(−x²/2), widest first."""
    height = math.exp(-tail * tail / 2)
    area = tail * height + math.sqrt(math.pi / 2) * math.erfc(tail / math.sqrt(2))
    edges = [area / height, tail]
    while len(edges) < layers:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_TAIL = 3.6541528853610088
_EDGES = _ziggurat_edges(256, _TAIL)
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


@jit
def normal(stream: Record) -> float:
    """A standard normal number, by the ziggurat method (Marsaglia and Tsang 2000)."""
    layer, x, inside = _throw(stream)
    return float(x if inside else _at_the_edge(stream, layer, x))


@jit
def _throw(stream: Record) -> tuple[np.uint64, float, bool]:
    """A layer, a point along it, and whether the layer above covers that point."""
    bits = random_bits(stream)
    layer = bits & np.uint64(255)
    x = (np.int64(bits) >> 11) * 2.0**-52 * _EDGES[layer]
    return layer, x, abs(x) < _EDGES[layer + np.uint64(1)]


@seldom
def _at_the_edge(stream: Record, layer: np.uint64, x: float) -> float:
    while layer:
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + np.uint64(1)]
        if low + (high - low) * uniform(stream) < math.exp(-x * x / 2):
            return x
        layer, x, inside = _throw(stream)
        if inside:
            return x
    while True:
        excess = -math.log(uniform(stream)) / _TAIL
        if -2 * math.log(uniform(stream)) > excess * excess:
            return math.copysign(_TAIL + excess, x)


FLICKER_LOW_HZ = 0.01
_POLE_RATIO = math.sqrt(10)
_MAX_POLES = 32

FLICKER = record_type(
    stream=STREAM,
    poles=np.int64,
    spread=np.float64,
    decay=(np.float64, _MAX_POLES),
    drive=(np.float64, _MAX_POLES),
    value=(np.float64, _MAX_POLES),
)


def configure_flicker(flicker: Record, density_at_1_hz: float, rate_hz: float) -> None:
    """1/f noise from `FLICKER_LOW_HZ` to half of `rate_hz`, at which it will be stepped.

    It is a sum of first-order processes of equal variance, two to a decade.
    """
    poles = math.ceil(math.log(rate_hz / 2 / FLICKER_LOW_HZ, _POLE_RATIO)) if density_at_1_hz else 0
    decay = np.exp(-2 * np.pi * FLICKER_LOW_HZ * _POLE_RATIO ** np.arange(poles) / rate_hz)
    flicker["poles"] = poles
    flicker["spread"] = density_at_1_hz * math.sqrt(math.log(_POLE_RATIO))
    flicker["decay"][:poles] = decay
    flicker["drive"][:poles] = flicker["spread"] * np.sqrt(1 - decay**2)


def restart_flicker(flicker: Record, noise: Seeds) -> None:
    """Start from the steady state, as in a circuit that has been on for a long time."""
    flicker["stream"]["state"] = noise.key()
    flicker["value"] = noise.generator().normal(0, flicker["spread"], _MAX_POLES)


@jit
def step_flicker(flicker: Record) -> float:
    total = 0.0
    for pole in range(flicker.poles):
        kick = flicker.drive[pole] * normal(flicker.stream)
        flicker.value[pole] = value = flicker.value[pole] * flicker.decay[pole] + kick
        total += value
    return total


@kernel
def skip_flicker(flicker: Record, steps: int) -> None:
    for _ in range(steps if flicker.poles else 0):
        step_flicker(flicker)
