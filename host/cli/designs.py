from typing import Annotated

from typer import Argument


def command(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="A preset to print.")] = None,
) -> None:
    """List the presets, or print one as TOML to start from."""
    from stochadc.design.loader import load_design, preset_names, preset_text

    if name is not None:
        print(preset_text(name), end="")
        return
    width = max(map(len, preset_names()))
    for preset in preset_names():
        print(f"{preset:<{width}}  {load_design(preset).summary}")
