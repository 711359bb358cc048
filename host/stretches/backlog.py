"""The first piece of a record, waiting on disk while the workers are given their stretches."""

from collections import deque

from stochadc.host.blockwise.spool import Spool
from stochadc.host.sessions.chain import Block
from stochadc.host.stretches.stretch import Stretch


class Backlog:
    """A queue of stretches that have no `start`."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[int, list[Spool]]] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, stretch: Stretch) -> None:
        spools: list[Spool] = []
        self._waiting.append((stretch.number, spools))
        for rows in stretch.body:
            if rows is not None:
                spools.append(Spool(rows.dtype, rows.shape[1]))
                spools[-1].append(rows)

    def take(self) -> Stretch:
        number, spools = self._waiting.popleft()
        volts, *slopes = (spool[:] for spool in spools)
        for spool in spools:
            spool.close()
        return Stretch(number, None, Block(volts, slopes[0] if slopes else None))

    def close(self) -> None:
        for _, spools in self._waiting:
            for spool in spools:
                spool.close()
