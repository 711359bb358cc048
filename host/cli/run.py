from typing import Annotated, Any

from typer import Option

from stochadc.host.cli import shared


@shared.with_simulation_options("out/run")
def command(
    design: shared.Design,
    input: Annotated[
        str, Option(metavar="SIGNAL", help="A recording, or the built-in ecg, emg or eeg.")
    ] = "ecg",
    channels: Annotated[
        str | None, Option(metavar="A,B", help="Channels by name. Default: the first.")
    ] = None,
    start: Annotated[float, Option(metavar="S", help="Where to begin, in seconds.")] = 0.0,
    seconds: Annotated[
        float | None, Option(metavar="S", help="How much. Default: all of a file, or 4 s.")
    ] = None,
    rate: shared.Rate = None,
    unit: Annotated[
        str | None, Option(metavar="U", help="V, mV, uV or nV, if the file does not say.")
    ] = None,
    remove_dc: Annotated[
        bool, Option("--remove-dc", help="Take each channel's mean off first.")
    ] = False,
    compare: shared.Compare = True,
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    **options: Any,
) -> Any:
    """Calibrate a virtual chip, then digitise a signal with it."""
    from stochadc.host.commands.run import run

    return run(
        design,
        input=input,
        channels=None if channels is None else [name.strip() for name in channels.split(",")],
        start=start,
        seconds=seconds,
        rate=rate,
        unit=unit,
        remove_dc=remove_dc,
        compare=compare,
        workers=workers,
        scheduler=scheduler,
        **options,
    )
