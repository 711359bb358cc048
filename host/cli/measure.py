from typing import Annotated, Any

from typer import Option

from stochadc.host import api
from stochadc.host.cli import shared


@shared.with_simulation_options("out/measure")
def command(
    design: shared.Design,
    test: Annotated[
        str,
        Option(
            metavar="T",
            help="At the converter's input: tone, dc, linearity, amplitude. "
            "Through the amplifier: noise, crosstalk, response.",
        ),
    ] = "tone",
    points: Annotated[int | None, Option(metavar="N", help="Conversions to take.")] = None,
    amplitude: Annotated[float | None, Option(metavar="DBFS", help="Input level.")] = None,
    frequency: Annotated[float | None, Option(metavar="HZ", help="Tone frequency.")] = None,
    compare: shared.Compare = True,
    **options: Any,
) -> Any:
    """Put a virtual chip through a bench test."""
    return api.measure(
        design,
        test=test,
        points=points,
        amplitude=amplitude,
        frequency=frequency,
        compare=compare,
        **options,
    )
