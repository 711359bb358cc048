"""What the tests of `export` share."""

import pytest

from stochadc.design.loader import preset_names

QUICK = ("ssa18", "afe4")

every_preset = pytest.mark.parametrize(
    "preset",
    [
        pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow)
        for name in preset_names()
    ],
)
