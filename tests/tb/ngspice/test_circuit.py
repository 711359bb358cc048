"""Reading netlists. None of this needs ngspice."""

import pytest

from stochadc import StochadcError
from stochadc.tb.ngspice.batch import find_ngspice
from stochadc.tb.ngspice.circuit import read_circuit

LIBRARY = """\
.lib tt
.param ohms=1k idle=3
.lib models.lib parts
.endl
.LIB ss
.param ohms = 2k
.lib models.lib parts
.endl ss
.lib parts
.option scale=1u
.subckt load a b
r1 a b {ohms}
.ends
.subckt fet d g s
m1 d g s s n l={l} w={w}
.model n.1 nmos wmin=1e-6 wmax=2e-6 lmin=1e-7 lmax=1e-6
.model n.2 nmos wmin=2e-6 wmax=5e-6 lmin=1e-7 lmax=1e-6
.model n.3 nmos wmin=5e-6 wmax=9e-6 lmin=1e-7 lmax=1e-6
.ends
.endl
"""
NETLIST = """\
A title, with no star
.lib 'models.lib' tt
.options seed=7 reltol=1e-4
.SUBCKT Cell In ; a comment
* between the lines
+ Out PARAMS: k=2
x1 in out load $ another
.ends
xbench a b cell
.tran 1n 1u
.control
run
.endc
.end
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.delenv("PDK_ROOT", raising=False)

    def read(text=NETLIST, name="cell", library="models.lib", encoding="utf-8", **options):
        (tmp_path / library).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / library).write_text(LIBRARY)
        (tmp_path / "top.cir").write_text(text, encoding, newline="\r\n")
        return read_circuit(tmp_path / "top.cir", name, **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_only_what_the_subcircuit_needs_is_kept(read, encoding):
    circuit = read(name="CELL", encoding=encoding)
    assert circuit.ports == ("in", "out")
    assert [path.name for path in circuit.files] == ["top.cir", "models.lib"]
    assert circuit.text.splitlines() == [
        ".param ohms=1k",
        ".option scale=1u",
        *(".subckt load a b", "r1 a b {ohms}", ".ends"),
        ".options reltol=1e-4",
        *(".SUBCKT Cell In Out PARAMS: k=2", "x1 in out load", ".ends"),
    ]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" $ another", " $another"),
        ("In ; a comment", "In\t$a comment"),
        ("x1 in out", "x1 in \\\\\n  out"),
        ("'models.lib' tt", "models.lib tt $typical"),
    ],
)
def test_another_spelling_is_the_same_circuit(read, old, new):
    assert old in NETLIST
    assert read(NETLIST.replace(old, new)).text == read().text


def test_a_file_name_may_hold_what_would_begin_a_comment(read):
    name = "a; b $ c/models.lib"
    assert read(NETLIST.replace("models.lib", name), library=name).text == read().text


@pytest.mark.parametrize("line", [".param  ohms=5", ".PARAM\t OHMS = 5", ".param ohms=5, z=2"])
def test_a_parameter_is_replaced_however_it_is_spaced(read, line):
    text = read(NETLIST.replace(".tran", f"{line}\n.tran"), parameters={"ohms": 7.0}).text
    assert [each for each in text.splitlines() if ".param" in each.lower()] == [
        ".param ohms=7.0"
    ] * 2


def test_a_corner_replaces_the_section(read):
    assert ".param ohms = 2k" in read(corner="SS").text
    with pytest.raises(StochadcError, match=r"offers the corner 'sss'. Did you mean 'ss'"):
        read(corner="sss")


@pytest.mark.parametrize(
    ("size", "bins"),
    [("w=3", "2"), ("w=2", "12"), ("w=6 nf=4", "13"), ("w={k}", "123"), ("w=50", "123")],
)
def test_a_size_bin_goes_only_if_no_transistor_can_need_it(read, size, bins):
    text = read(NETLIST.replace("x1 in out load", f"x1 in out 0 fet l=0.15 {size}")).text
    assert "".join(n for n in "123" if f".model n.{n}" in text) == bins


def test_models_are_found_under_a_folder_or_pdk_root(read, tmp_path, monkeypatch):
    library = "pdk/any/libs.tech/ngspice/models.lib"
    with pytest.raises(StochadcError, match=r"top.cir, line 2: the file models.lib .* PDK_ROOT"):
        read(library=library)
    expected = read(library=library, models=tmp_path / "pdk").text
    monkeypatch.setenv("PDK_ROOT", str(tmp_path / "pdk"))
    assert read(library=library).text == expected
    spelt_out = NETLIST.replace("'models.lib'", "$PDK_ROOT/any/libs.tech/ngspice/models.lib")
    assert read(spelt_out, library=library).text == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Cell", "celll", "has no subcircuit 'cell'. Did you mean 'celll'"),
        ("out load", "out lode", "line 7: x1 uses the subcircuit 'lode'"),
        ("in out load", "in load", "line 7: x1 joins 1 nodes to 'load', which has 2 pins"),
        ("k=2", "k={2*(1}", "line 4: a syntax error"),
        ("x1 in out load", "C1 in 1p", "line 7: a syntax error. c1 needs two nodes and a value"),
        (".ends", "", "line 4: this .subckt has no .ends"),
        ("' tt", "' ttt", "line 2: .* has no section 'ttt'. Did you mean 'tt'"),
        (".tran", ".include top.cir\n.tran", "includes itself"),
        ("'models.lib'", "$NO_SUCH_ROOT/m.lib", "NO_SUCH_ROOT is not set"),
    ],
)
def test_a_fault_is_named(read, old, new, message):
    with pytest.raises(StochadcError, match=message):
        read(NETLIST.replace(old, new))


def test_a_missing_ngspice_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(StochadcError, match=r"'ngspice' was not found.*apt install ngspice"):
        find_ngspice()
