import numpy as np
import pytest

from stochadc.host.signals.headings import counter_kind
from support.recordings import read_all, two_tones


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("row", ["#", "No.", "ID", "index", "i", "Unnamed: 0"]),
        ("sample", ["Sample", "sample_index", "Sample #"]),
        ("step", ["n", "X", "Sequence", "Sample Counter", "Sample in Buffer"]),
        ("run", ["run", "MC iteration", "Monte Carlo Run No.", "mc_sample", "chip_id"]),
        ("array", ["flash", "Side"]),
        ("device", ["Instance name", "comparator #", "bit"]),
        (None, ["", "p", "offset", "running", "index finger"]),
    ],
)
def test_what_a_heading_counts(kind, names):
    assert [counter_kind(name) for name in names] == [kind] * len(names)


@pytest.mark.parametrize("heading", ["index", "id", "Sample ID", "n"])
def test_a_counter_is_not_taken_for_the_signal(tmp_path, heading):
    lead = two_tones(60)[:, 0]
    rows = "".join(f"{number},{value}\n" for number, value in enumerate(lead, 1))
    (tmp_path / "a.csv").write_text(f"{heading},lead\n{rows}")
    signal, volts = read_all(tmp_path / "a.csv", rate=250, unit="uV")
    assert signal.names == ("lead",)
    np.testing.assert_allclose(volts[:, 0], lead * 1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "value"),
    [("counter", lambda n: 15 - n % 16), ("digital", lambda n: 255 * (n // 7 % 2))],
)
def test_a_column_of_any_name_is_known_by_its_values(tmp_path, kind, value):
    rows = "".join(f"{volts},{value(n)}\n" for n, volts in enumerate(two_tones(60)[:, 0]))
    (tmp_path / "a.csv").write_text(f"lead,aux\n{rows}")
    signal, _ = read_all(tmp_path / "a.csv", rate=250, unit="uV")
    assert signal.names == ("lead",)
    assert f"aux ({kind})" in " ".join(signal.warnings)
