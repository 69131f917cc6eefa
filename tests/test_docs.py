"""Every Python block and every harlearn command in the README and the manual runs."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from harlearn.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|bash)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def runnable(page):
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield compile(text, str(page), "exec")
        else:
            lines = text.replace("\\\n", " ").splitlines()
            yield from (shlex.split(x, comments=True) for x in lines if x.startswith("harlearn "))


PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if any(runnable(page))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "page"}
    for step in runnable(page):
        if isinstance(step, list):
            assert not main(step[1:]), step
        else:
            exec(step, namespace)
    plt.close("all")
