"""Synthetic converter outputs whose figures are known."""

import numpy as np


def tone(size, cycles, snr_db=None, harmonics=(), seed=0, offset=0.3):
    """A unit sine, with white noise of exactly `snr_db` and `harmonics` as {order: dBc}."""
    random = np.random.default_rng(seed)
    angle = 2 * np.pi * cycles * np.arange(size) / size + random.uniform(0, 2 * np.pi)
    samples = offset + np.sin(angle)
    for order, dbc in dict(harmonics).items():
        samples += 10 ** (dbc / 20) * np.sin(order * angle + random.uniform(0, 2 * np.pi))
    if snr_db is not None:
        noise = random.normal(size=size)
        samples += noise / noise.std() * 10 ** (-snr_db / 20) / np.sqrt(2)
    return samples


def sndr_of(snr_db, harmonics):
    return -10 * np.log10(sum(10 ** (db / 10) for db in (-snr_db, *harmonics.values())))
