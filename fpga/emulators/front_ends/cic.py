"""One channel, through an ideal amplifier."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from stochadc.design.base import Design
from stochadc.fpga.emulators.blocks import front_end_ports
from stochadc.fpga.emulators.blocks.heart import Heart
from stochadc.models.analog.noise import Seeds

LEFT_OUT: tuple[str, ...] = ()


class FrontEnd(wiring.Component):
    """output = the amplifier's gain × the first lead."""

    def __init__(self, design: Design, chip: Seeds, noise: Seeds) -> None:
        self._design = design
        super().__init__(front_end_ports(design))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.heart = heart = Heart(self._design, [self._design.amplifier.gain])
        m.d.comb += [
            heart.step.eq(self.frame),
            heart.rewind.eq(self.restart),
            self.output.eq(heart.value),
        ]
        return m
