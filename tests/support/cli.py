"""The command line, run in this process."""

import pytest

from stochadc.host.cli import main


def stochadc(capsys, *arguments):
    """Exit status, standard output and standard error."""
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code, *capsys.readouterr()
