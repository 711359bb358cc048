"""The comparison with CXXRTL still builds, and stops if the codes differ."""

import pytest

from stochadc.design.loader import load_design
from tools import cxxrtl_peer


@pytest.mark.slow
def test_the_codes_of_both_simulators_are_compared(monkeypatch):
    design = load_design("ssa18", {"flash.comparators": 100})
    assert min(cxxrtl_peer.compare(design, turns=1)) > 0

    header = cxxrtl_peer.pins_header(design).replace("bits, 0)", "bits, 32)")
    monkeypatch.setattr(cxxrtl_peer, "pins_header", lambda design: header)
    with pytest.raises(SystemExit, match="different codes"):
        cxxrtl_peer.compare(design, turns=1)
