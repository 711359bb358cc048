"""Parameters of the amplifier between the electrodes and the converter."""

from stochadc.design.section import Section, parameter


class Amplifier(Section):
    """The amplifier in front of each channel."""

    gain_db: float = parameter(0.0, "Voltage gain.", ge=-40, le=100)

    @property
    def gain(self) -> float:
        return float(10 ** (self.gain_db / 20))

    @property
    def delay_s(self) -> float:
        """Group delay in the passband."""
        return 0.0

    @property
    def settling_s(self) -> float:
        """How long the output takes to forget its initial state."""
        return 0.0
