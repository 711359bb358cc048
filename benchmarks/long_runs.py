"""A long `run`: its speed against the release, its memory, and the time of a minute of ECG."""

from collections.abc import Iterator
from statistics import mean

import release
from timing import Cost, stochadc

_SPEED_UPS = {"rtl": {1: 1.4, 2: 2.5}, "model": {2: 2.0}}
"""The least, by engine and number of workers."""
_MOST_MEMORY = 1.3
_TURNS = 3

Row = tuple[str, float, str, bool]


def run(engine: str, seconds: float, options: str = "", *, released: bool = False) -> Cost:
    words = f"run ssa18 --no-compare --engine {engine} --seconds {seconds} {options}"
    return stochadc(words, release.environment() if released else None)


def speed(engine: str) -> Iterator[Row]:
    for released in (False, True):
        run(engine, 0.1, released=released)  # fills the caches
    # In turns and on average, because a shared machine has slow spells of up to a minute.
    turns = [
        [run(engine, 20, released=True)]
        + [run(engine, 20, f"--workers {workers}") for workers in _SPEED_UPS[engine]]
        for _ in range(_TURNS)
    ]
    theirs_s, *ours_s = (mean(each.seconds for each in side) for side in zip(*turns, strict=True))
    for seconds, (workers, least) in zip(ours_s, _SPEED_UPS[engine].items(), strict=True):
        what = f"20 s on {engine}, {workers} worker(s) ({seconds:.1f} s): speed over release's"
        yield what, (ratio := theirs_s / seconds), f">= {least}", ratio >= least
    theirs, *_, ours = turns[-1]
    first = slice((1 << 20) // ours.result["design"]["decimator"]["ratio"])
    same = (ours.codes[first] == theirs.codes[first]).mean()
    yield "share of samples that are the release's, to 2^20 conversions", same, "1", same == 1


def memory(what: str, short: int, long: int) -> Row:
    return (
        f"peak memory of {what}",
        long / short,
        f"<= {_MOST_MEMORY}",
        long <= _MOST_MEMORY * short,
    )


def minute(engine: str, seconds: float, how: str = "") -> Row:
    return f"a minute of ECG on {engine} ({how}{seconds:,.0f} s), over 60 s", seconds / 60, "", True


def measure() -> Iterator[Row]:
    for engine in _SPEED_UPS:
        yield from speed(engine)

    tiny, short, long = (run("rtl", seconds, "--workers 2") for seconds in (0.6, 6, 60))
    yield memory("6 s over 0.6 s, which starts no workers", tiny.peak_bytes, short.peak_bytes)
    yield memory("60 s over 6 s", short.peak_bytes, long.peak_bytes)
    yield memory("a worker, 60 s over 6 s", short.worker_bytes, long.worker_bytes)

    yield minute("rtl, 2 workers", long.seconds)
    yield minute("model, 2 workers", run("model", 60, "--workers 2").seconds)
    for engine in ("cocotb-verilator", "cocotb-icarus"):
        result = run(engine, 0.001).result
        each_s = result["sim_seconds"] / result["conversions"]
        yield minute(f"{engine}, 1 worker", each_s * long.result["conversions"], "scaled up: ")
