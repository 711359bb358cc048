"""The manual's commands run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys

import pytest

from stochadc.host import api
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_page_is_in_the_readme():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_every_public_name_exists_and_is_documented():
    assert [name for name in api.__all__ if not getattr(api, name).__doc__] == []
    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert [name for name in api.__all__ if f"`{name}`" not in page] == []


@pytest.mark.slow
def test_the_python_example(capsys):
    (example,) = blocks("commands.md", "python")
    exec(example, {})
    assert float(capsys.readouterr().out.split()[0]) > 105


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    (design,) = blocks("tutorial.md", "toml")
    (tmp_path / "mine.toml").write_text(design, encoding="utf-8")
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        program, *arguments = shlex.split(line)
        assert program == "stochadc"
        command = [sys.executable, "-m", "stochadc.host.cli", *arguments]
        subprocess.run(command, cwd=tmp_path, check=True)

    out = tmp_path / "out"
    assert api.load_result(out / "yield")["cheapest"] == {"flash.comparators": 63}
    assert (out / "fpga" / api.load_result(out / "fpga")["bitstream"]).stat().st_size > 100_000
    for name in ("ecg/signal.bdf", "ip/stochadc_core.v", "board/signal.bdf"):
        assert (out / name).stat().st_size > 1000
