"""The harness's short cuts change nothing."""

import pytest

from stochadc.design.loader import load_design
from stochadc.tb.compiled import CompiledEngine
from support.scripts import assert_equals_twin


@pytest.mark.slow
def test_the_path_through_verilator_s_own_eval_equals_the_twin():
    """A build that can trace takes it, as does every build under an older Verilator."""
    design = load_design("ssa18")
    assert_equals_twin(design, CompiledEngine(design, tracing=True), conversions=60, rounds=3)
