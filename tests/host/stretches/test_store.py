"""A stored stretch comes back as it was, or not at all."""

import numpy as np

from stochadc.host.stretches.store import FOLDER_NAME, Store
from stochadc.host.stretches.stretch import Converted
from stochadc.models.digital.contracts import Samples


def test_no_damaged_header_gives_other_samples(tmp_path):
    data, channels = np.arange(9000, dtype=np.int32), np.zeros(9000, np.uint8)
    store, path = Store(tmp_path), tmp_path / FOLDER_NAME / "key.npz"
    store.add("key", Converted(Samples(data, channels), 5, 7))
    whole = path.read_bytes()

    def is_right(found):
        same = map(np.array_equal, found.samples, (data, channels))
        return all(same) and found[1:] == (5, 7)

    assert is_right(store.find("key"))
    first = whole.index(b"data.npy") - 30
    for place in (*range(first, first + 150), *range(len(whole) - 150, len(whole))):
        for bit in (0, 3):
            damaged = bytearray(whole)
            damaged[place] ^= 1 << bit
            path.write_bytes(damaged)
            found = store.find("key")
            assert found is None or is_right(found), (place, bit)
