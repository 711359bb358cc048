"""The self-calibrating SSA-ADC's logic."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring

from stochadc.design.converters.ssa_auto import SsaAutoDesign
from stochadc.rtl.blocks.arithmetic import delayed
from stochadc.rtl.blocks.learner import Learner
from stochadc.rtl.blocks.ones_adder import OnesAdder
from stochadc.rtl.blocks.second_code import SecondCode
from stochadc.rtl.blocks.sequencer import SarLogic, Sequencer
from stochadc.rtl.bus import RegisterBank
from stochadc.rtl.interfaces import converter_ports


class Converter(wiring.Component):
    """A SAR search, the residue at its code and at a second one, then correction and a lesson.

    raw  = the SAR code, above the sum of the counts that were taken at that code
    code = the mean of the two corrected values, saturated to 24 bits
    clip = the SAR code is at either end

    One conversion takes `design.frame_cycles`. Its result comes `dac.bits` + 6 cycles after its
    last count. Each lesson is complete before the next conversion is corrected, so the codes do
    not depend on the timing.
    """

    def __init__(self, design: SsaAutoDesign, registers: RegisterBank) -> None:
        self._design = design
        self._registers = registers
        self._learner = Learner(design, registers)
        super().__init__(converter_ports(design))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design, registers, timing = self._design, self._registers, self._design.timing

        sampling, least = registers["sample_cycles"], design.least_sample_cycles
        if least > 1:
            sampling = Mux(sampling < least, least, sampling)
        m.submodules.sequencer = sequencer = Sequencer(
            design.half,
            pipelined=True,
            phase_bits=len(sampling),
            non_overlap=design.sar.non_overlap,
        )
        m.submodules.sar = sar = SarLogic(design.dac.bits)
        m.submodules.ones_adder = adder = OnesAdder(
            design.flash.comparators, stages=timing.adder_stages, tree=timing.adder_tree
        )
        m.submodules.second_code = chooser = SecondCode(design.dac.bits, design.learning.reach)
        m.submodules.learner = learner = self._learner

        answered = delayed(m, self.strobe, timing.count_latency, "strobe")
        again, strobe, ending = self._second_half(m, sequencer.ending, answered)
        finished = delayed(m, ending, 1, "finished")
        m.d.comb += [
            self.ready.eq(Mux(again, ending, sequencer.ready & ~sequencer.ending)),
            sequencer.start.eq(self.start & self.ready),
            sequencer.sample_cycles.eq(sampling),
            sequencer.settle_cycles.eq(registers["settle_cycles"]),
            sequencer.repeats.eq(design.half),
            sequencer.answered.eq(answered),
            sequencer.last_bit.eq(sar.last),
            adder.bits.eq(self.comparators),
            sar.load.eq(sequencer.frame),
            sar.decide.eq(sequencer.decide),
            sar.keep.eq(adder.count >= design.threshold),
            chooser.choose.eq(sequencer.ending),
            chooser.code.eq(sar.code),
            chooser.freeze.eq(registers["freeze"]),
            self.frame.eq(sequencer.instant),
            self.sample.eq(sequencer.track),
            self.strobe.eq(sequencer.strobe | strobe),
            self.dac_code.eq(Mux(again, chooser.second, sar.code)),
            self.busy.eq(sequencer.busy | again | finished | learner.busy),
        ]

        pair, held, result = learner.pair, learner.held, self.result.payload
        for half, measure in enumerate((sequencer.measure, again & answered)):
            residue = Signal(design.sum_bits, name=f"residue_{half}")
            m.d.comb += pair.sums[half].eq(residue)
            with m.If(sequencer.frame):
                m.d.sync += residue.eq(0)
            with m.Elif(measure):
                m.d.sync += residue.eq(residue + adder.count)
        m.d.comb += [
            learner.start.eq(finished),
            pair.codes.eq(Cat(sar.code, chooser.second)),
            pair.for_table.eq(chooser.for_table),
            pair.teaches.eq(chooser.teaches),
            self.result.valid.eq(learner.valid),
            result.raw.eq(Cat(held.sums[0], held.codes[0])),
            result.code.eq(learner.mean),
            result.clip.eq(held.codes[0].all() | ~held.codes[0].any()),
        ]
        return m

    def _second_half(self, m: Module, begin: Value, answered: Value) -> tuple[Value, Value, Value]:
        """Let the second code settle, and strobe back to back.

        Returns whether that is going on, its strobe, and the pulse that comes with its last answer.
        """
        half, settle_cycles = self._design.half, self._registers["settle_cycles"]
        again = Signal()
        strobe = Signal()
        timer = Signal(settle_cycles.shape())
        strobes_left = Signal(range(half + 1))
        answers_left = Signal(range(half + 1))
        ending = again & answered & (answers_left == 1)

        with m.If(timer.any()):
            m.d.sync += [timer.eq(timer - 1), strobe.eq(timer == 1)]
        with m.If(strobe):
            m.d.sync += [strobes_left.eq(strobes_left - 1), strobe.eq(strobes_left != 1)]
        with m.If(again & answered):
            m.d.sync += [answers_left.eq(answers_left - 1), again.eq(~ending)]
        with m.If(begin):
            m.d.sync += [
                again.eq(1),
                timer.eq(settle_cycles),
                strobe.eq(settle_cycles == 0),
                strobes_left.eq(half),
                answers_left.eq(half),
            ]
        return again, strobe, ending
