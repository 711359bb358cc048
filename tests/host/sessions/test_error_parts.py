"""A learning converter's error, split into its mean, its gain and the rest."""

import numpy as np
import pytest

from stochadc.host.results import Result
from stochadc.host.sessions.learning import add_error_parts


def test_the_parts_are_those_that_were_put_in():
    phase = 2 * np.pi * np.arange(600_000) / 1000
    reference = np.stack([0.3 + 1e-3 * np.sin(phase), np.full(len(phase), 0.1)], axis=1)
    output = 1.001 * reference + 5e-6 + 1e-7 * np.sin(3 * phase)[:, None]
    result = Result("run", "")
    add_error_parts(result, ("moving", "flat"), output, reference)
    assert result.figures["mean_error_v"] == pytest.approx([305e-6, 105e-6])
    assert result.figures["gain_error"] == [pytest.approx(1e-3), None]
    assert result.figures["shape_error_rms_v"] == pytest.approx([1e-7 / np.sqrt(2)] * 2)
    assert "+0.100%" in result.headlines[0].note and "gain" not in result.headlines[1].note
