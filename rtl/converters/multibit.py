"""The multi-bit ΔΣ converter's logic."""

from typing import Any

from amaranth import Array, Cat, Module, Signal
from amaranth.lib import wiring

from stochadc.design.converters.multibit import RUN_BITS, MultibitDesign
from stochadc.rtl.blocks.arithmetic import delayed
from stochadc.rtl.blocks.elements import ElementSelector
from stochadc.rtl.blocks.ones_adder import OnesAdder
from stochadc.rtl.blocks.overload import OverloadDetector
from stochadc.rtl.blocks.threshold import ThresholdComparator
from stochadc.rtl.bus import RegisterBank
from stochadc.rtl.interfaces import converter_ports


class Converter(wiring.Component):
    """A programmable quantiser that closes the loop, and an encoder outside it.

    level = how many flashes have a count that reaches their threshold
    raw   = the flashes' decisions, below the overload flag
    code  = encoder[level]
    clip  = the overload flag

    One conversion takes `design.frame_cycles`, which is 1 with no pipeline registers. The next
    `frame` waits for the DAC's elements, so such registers cost clock cycles but never add a
    sample of loop delay. The result comes one cycle after the elements.
    """

    def __init__(self, design: MultibitDesign, registers: RegisterBank) -> None:
        self._design = design
        self._registers = registers
        super().__init__(converter_ports(design))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, registers = self._design, self._registers
        m.submodules.level_adder = level_adder = OnesAdder(design.flashes)
        m.submodules.selector = selector = ElementSelector(design.flashes)
        m.submodules.overload = overload = OverloadDetector(RUN_BITS)

        # Adding the decisions, rather than finding their edge, tolerates crossed thresholds.
        early, late = design.quantiser.stages >= 1, design.quantiser.stages >= 2
        decisions = delayed(m, self._decisions(m), early, "decisions")
        m.d.comb += level_adder.bits.eq(decisions)
        decisions = delayed(m, decisions, late, "counted_decisions")
        level = delayed(m, level_adder.count, late, "level")
        decided = delayed(m, self.frame, design.frame_cycles - 1, "frame")

        converting = Signal()
        m.d.sync += [
            self.frame.eq(self.start & self.ready),
            converting.eq(self.start | ~self.ready),
        ]
        m.d.comb += [
            self.ready.eq(~converting | decided),
            selector.valid.eq(decided),
            selector.level.eq(level),
            selector.rotate.eq(registers["dwa"]),
            overload.valid.eq(decided),
            overload.at_rail.eq(decisions.all() | ~decisions.any()),
            overload.limit.eq(registers["overload_run"]),
            self.elements.eq(selector.elements),
            self.clear.eq(overload.clear | registers["open_loop"]),
        ]

        encoding = delayed(m, decided, 1, "decided")
        result = self.result.payload
        m.d.sync += [
            self.result.valid.eq(encoding),
            result.raw.eq(Cat(delayed(m, decisions, 1, "raw"), overload.overloaded)),
            result.code.eq(Array(registers["encoder"])[delayed(m, level, 1, "address")]),
            result.clip.eq(overload.overloaded),
        ]
        m.d.comb += self.busy.eq(converting | encoding | self.result.valid)
        return m

    def _decisions(self, m: Module) -> Signal:
        """Each flash as one comparator, whose threshold is a register."""
        design, timing = self._design, self._design.timing
        comparators = design.flash.comparators
        decisions = Signal(design.flashes)
        for tap, threshold in enumerate(self._registers["thresholds"]):
            m.submodules[f"ones_adder{tap}"] = adder = OnesAdder(
                comparators, stages=timing.adder_stages, tree=timing.adder_tree
            )
            m.submodules[f"comparator{tap}"] = comparator = ThresholdComparator(
                comparators, len(threshold) + 1
            )
            m.d.comb += [
                adder.bits.eq(self.comparators.word_select(tap, comparators)),
                comparator.count.eq(adder.count),
                comparator.threshold.eq(threshold),
                decisions[tap].eq(comparator.above),
            ]
        return decisions
