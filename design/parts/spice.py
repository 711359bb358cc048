"""A user's netlist of the analog half, and how it is joined to the logic."""

from typing import Any

from stochadc.design.section import Section, parameter

_OPTIONS = r"^( *[A-Za-z]\w*(=[\w.+-]+)?)* *$"


def _names(doc: str) -> Any:
    return parameter((), doc, max_length=4096)


class Spice(Section):
    """The subcircuit that `--analog spice` puts in the behavioural model's place."""

    stage = "bench"

    netlist: str = parameter(
        ..., "The netlist, from the folder of the file that names it.", min_length=1
    )
    subckt: str = parameter(..., "The subcircuit that holds the analog half.", min_length=1)
    models: str = parameter("", "A folder in which to look for model files, before $PDK_ROOT.")
    corner: str = parameter("", "A section to take in place of the one on the netlist's .lib line.")
    temperature_c: float = parameter(27.0, "Temperature of the devices.", ge=-273, le=500)
    supply_v: float = parameter(1.8, "Voltage of vdd, and of a logic high.", gt=0, le=100)
    common_mode_v: float | None = parameter(
        None, "Mean of inp and inn. By default, half the supply.", ge=-100, le=100
    )
    edge_s: float | None = parameter(
        None,
        "Rise and fall time of the logic. By default 1 ns, or 1/50 of a cycle if that is less.",
        ge=1e-13,
        le=1,
    )
    sources: dict[str, float] = parameter({}, "Steady voltages by port: references and biases.")
    parameters: dict[str, float | str] = parameter(
        {}, "Values for the netlist's .param lines: each a number, or a key of this design."
    )
    pins: dict[str, str] = parameter({}, "What a port is joined to, if its name does not say.")
    unused: tuple[str, ...] = _names("Pins of the core, or ports, that are joined to nothing.")
    probes: tuple[str, ...] = _names("Nodes inside the subcircuit to add to waves.vcd.")
    residue: tuple[str, ...] = parameter(
        (), "The comparator's positive and negative input nodes, for `extract`.", max_length=2
    )
    residue_at: float = parameter(
        0.5, "When the comparator fires, as a share of the strobe's cycle.", ge=0, le=1
    )
    options: str = parameter(
        "", "More of ngspice's .options, such as reltol=1e-5.", pattern=_OPTIONS, max_length=1000
    )

    def __hash__(self) -> int:
        return hash(self.model_dump_json())
