"""Made-up Monte Carlo and extraction files."""

from stochadc.host.api import load_design

UNITS = [2**bit for bit in range(6)] * 2


def saved(folder, lines, name="data.csv", encoding="utf-8"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(lines if isinstance(lines, str) else "\n".join(lines) + "\n", encoding)
    return path


def with_table(preset, key, path, overrides=None, **table):
    return load_design(preset, {key: {"file": path, **table}} | (overrides or {}))


def runs_of(table):
    return [table.run(seed) for seed in range(len(table.runs))]


def capacitors_ff(run=0):
    """sar12's capacitors by name, in whole femtofarads. No two sides or runs are alike."""
    return {
        f"c{side}{part}": farads + index + 2 * run
        for index, side in enumerate("pn")
        for part, farads in [*((bit, 70 * n + bit) for bit, n in enumerate(UNITS)), ("_bridge", 88)]
    }
