"""The cocotb bench behind the cocotb engines: it does what `CocotbEngine` asks over a socket."""

import os
from multiprocessing.connection import Client
from typing import Any

import cocotb

from stochadc.models.analog.chip import VirtualChip
from stochadc.tb.drivers import CoreDriver


@cocotb.test()
async def serve(dut: Any) -> None:
    with Client(os.environ["STOCHADC_SOCKET"], "AF_UNIX") as host:
        chip = VirtualChip(host.recv())
        core = CoreDriver(dut, chip)
        await core.power_up()
        _ = chip.front_end_tick  # Loaded now, so that it is not timed as simulation.
        host.send(None)
        while (request := host.recv()) is not None:
            name, *arguments = request
            if name == "convert":
                chip.converter.base[:], chip.front_end.base[:], inputs_v = arguments
                host.send((await core.convert(inputs_v), chip.converter.base, chip.front_end.base))
            else:
                host.send(await getattr(core, name)(*arguments))
