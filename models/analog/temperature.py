"""An SSA-ADC's analog side as its temperature changes."""

from dataclasses import replace

import numpy as np

from stochadc.design.converters.ssa import SsaDesign
from stochadc.design.parts.temperature import Temperature
from stochadc.models.analog import dac, flash
from stochadc.models.analog.randomness import Seeds
from stochadc.models.jit import Record

STEP = 1 << 11
"""Conversions for which the temperature is held. It is set between them, on any engine."""


class Warming:
    """One chip after calibration. Each capacitor and comparator has its own coefficient."""

    def __init__(self, design: SsaDesign, temperature: Temperature, chip: Seeds) -> None:
        self._design, self._temperature = design, temperature
        self._capacitors = capacitors = dac.draw_capacitors(design.dac, chip / "dac", aged=True)
        self._offsets = flash.draw_offsets(design.flash, chip / "flash", aged=True)
        self._farads = np.column_stack([capacitors.bits, capacitors.bridge])
        draw = (chip / "temperature").generator().standard_normal
        spread_f = temperature.capacitor_per_k * np.sqrt(self._farads * design.dac.unit_f)
        self._farads_per_k = spread_f * draw(self._farads.shape)
        self._offsets_per_k = temperature.offset_v_per_k * draw(len(self._offsets))

    def apply(self, state: Record, conversion: int) -> None:
        """Set the circuit in `state` as it is at that conversion. Its noise carries on."""
        design, temperature = self._design, self._temperature
        time_s = conversion // STEP * STEP / design.sample_rate_hz
        change_k = np.interp(time_s, temperature.times_s, temperature.change_k)

        farads = self._farads + change_k * self._farads_per_k
        capacitors = replace(self._capacitors, bits=farads[:, :-1], bridge=farads[:, -1])
        dac.configure_dac(state["dac"], design, capacitors)
        for levels in ("lower_levels", "upper_levels"):
            state["dac"][levels] *= 1 + change_k * temperature.reference_per_k
        flash.set_offsets(state["flash"], self._offsets + change_k * self._offsets_per_k)
        state["buffer_gain"] = design.buffer.gain * (1 + change_k * temperature.buffer_gain_per_k)
