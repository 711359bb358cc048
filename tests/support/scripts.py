"""A script of register writes and conversions that any design's engines must agree on."""

import numpy as np

from stochadc.design.registers import Access, Output
from stochadc.host.simulation import SimulatedDevice


def scramble(device, rng, *, wild, longest):
    """Random settings. Calibrated values go anywhere if `wild`, or else a little way."""
    for register in device.registers:
        if register.access is not Access.READ_WRITE or register.name == "output":
            continue
        low, high = register.limits
        resets = np.array(register.resets)
        if register.choices:
            values = rng.integers(len(register.choices), size=len(resets))
        elif not register.calibrated:
            values = rng.integers(0, min(high, longest), len(resets), endpoint=True)
        elif wild:
            values = rng.integers(low, high, len(resets), endpoint=True)
        else:
            reach = max(high >> 7, 1)
            values = np.clip(resets + rng.integers(-reach, reach + 1, len(resets)), low, high)
        device.write(register.name, values.tolist())


def transcript(design, engine, *, conversions, rounds, seed=5, longest=3):
    """Everything that can be observed while the script runs, as a list of (label, values)."""
    rng = np.random.default_rng(seed)
    channels = design.back_end.channel_count
    seen = []
    with SimulatedDevice(design, engine=engine, seed=seed) as device:
        for turn in range(rounds):
            if turn:
                scramble(device, rng, wild=turn % 2 == 0, longest=longest)
            for output in Output:
                count = conversions
                if output is Output.DECIMATED:
                    count = max(conversions, 2 * design.back_end.period + 3) if turn == 0 else count
                # Mostly within the range, with a stretch beyond it on each side.
                level = 0.5 * np.sin(np.arange(count) * rng.uniform(0.01, 0.1) + rng.uniform(0, 6))
                level[count // 2 : count // 2 + count // 8] = 1.3 * (-1) ** turn
                level[-count // 8 :] = rng.uniform(-1.1, 1.1, len(level[-count // 8 :]))
                volts = level * design.full_scale_v
                device.begin(output)
                for part in np.split(volts, [1, count // 3]):
                    if output is Output.DECIMATED:
                        gains = np.linspace(1, 0.2, channels) / design.amplifier.gain
                        samples = device.digitise(part[:, None] * gains)
                        values = [samples.data.tolist(), samples.channels.tolist()]
                    else:
                        values = device.convert(part).tolist()
                    seen.append((f"round {turn}, {output.name}", values))
                seen.append((f"round {turn}, clipped", device.read("clipped")))
            seen += [(each.name, device.read_array(each.name)) for each in device.registers]
    return seen
