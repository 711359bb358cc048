from typing import Any

from stochadc.host import api
from stochadc.host.cli import shared


@shared.with_simulation_options("out/calibrate")
def command(design: shared.Design, **options: Any) -> Any:
    """Calibrate a chip, and write calibration.json."""
    return api.calibrate(design, **options)
