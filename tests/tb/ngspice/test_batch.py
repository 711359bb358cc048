"""Running ngspice, and what a user is told when it fails."""

import numpy as np
import pytest

from stochadc import StochadcError
from stochadc.tb.ngspice.batch import run_transient
from stochadc.tb.ngspice.circuit import read_circuit
from support.spice import need_ngspice

pytestmark = pytest.mark.slow


def step_response(folder, body, seed=1):
    need_ngspice()
    (folder / "rc.cir").write_text(f".option seed=9\n.subckt rc a b\nc1 b 0 1n\n{body}\n.ends\n")
    bench = ["x1 in out rc", "v1 in 0 pwl(0 0 1p 1)"]
    circuit = read_circuit(folder / "rc.cir", "rc")
    return run_transient(circuit, bench, ["v(out)"], 1e-8, 1e-6, seed=seed)


def test_a_transient_is_the_exponential(tmp_path):
    time_s, volts = step_response(tmp_path, "r1 a b 1k")
    assert volts == pytest.approx(1 - np.exp(-time_s / 1e-6), abs=1e-4)


def test_the_seed_decides_the_random_parameters(tmp_path):
    body = "r1 a b {agauss(1k, 100, 1)}"
    first, again, other = (step_response(tmp_path, body, seed)[1, -1] for seed in (3, 3, 4))
    assert first == again != other


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("r1 a b {ohms}", r"line 4: A parameter is not defined.*\[ohms\]"),
        ("m1 a b 0 0 absent w=1u l=1u", "line 4: A device has no model.*absent"),
        ("r1 a b 1k foo=3", "line 4: The netlist has a syntax error.*foo"),
        ("V2  a", "line 4: The netlist has a syntax error.*too few nodes"),
        ("r1 a b {1k*}", "line 4: The netlist has a syntax error.*1k"),
        ("b1 b 0 v=v(a)+*", "syntax error"),
        ("v2 a 0 2", "did not converge.*singular matrix"),
    ],
)
def test_a_failure_is_explained_with_the_words_of_ngspice(tmp_path, body, message):
    with pytest.raises(StochadcError, match=f"(?s){message}") as caught:
        step_response(tmp_path, body)
    assert "ngspice said:" in str(caught.value)
