"""The README's and the manual's code runs, and prints what the page shows.

Python that prints is followed by an ``output`` block; for commands one is optional. To write the
blocks afresh, run this file with HARLEARN_WRITE_DOCS=1.
"""

import io
import os
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from harlearn.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|bash)\n(.*?)^```\n(?:\n```output\n(.*?)^```\n)?", re.M | re.S)
NUMBER = re.compile(r"(\d+\.\d+(?:e[+-]\d+)?)")
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


def printed(language, code, page, namespace):
    screen = io.StringIO()
    options = "display.width", 100, "display.max_columns", 20
    with redirect_stdout(screen), pd.option_context(*options):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        else:
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("harlearn "):
                    assert not main(shlex.split(line, comments=True)[1:]), line
    return "".join(f"{line.rstrip()}\n" for line in screen.getvalue().splitlines())


def words(text):
    """Split text so that spacing does not count, nor a number's last digit on another machine."""
    for word in text.split():
        for place, part in enumerate(NUMBER.split(word)):
            yield float(part) if place % 2 else part


def last_digit(number):
    digits, _, exponent = number.partition("e")
    return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def assert_shows(shown, text):
    steps = iter(NUMBER.findall(shown))
    expected = [
        pytest.approx(word, rel=1e-5, abs=1.01 * last_digit(next(steps)))
        if isinstance(word, float)
        else word
        for word in words(shown)
    ]
    assert list(words(text)) == expected, f"The page shows\n{shown}\nbut the code prints\n{text}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_shows_what_its_code_prints(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace, writing = {"__name__": "page"}, os.environ.get("HARLEARN_WRITE_DOCS")

    def run(block):
        language, code, shown = block.groups()
        text = printed(language, code, page, namespace)
        if language == "bash" and shown is None:
            return block[0]
        if not writing:
            assert_shows(shown or "", text)
        return f"```{language}\n{code}```\n" + (f"\n```output\n{text}```\n" if text else "")

    source = page.read_text(encoding="utf-8")
    assert "```output" not in BLOCK.sub("", source), "An output block follows no code."
    rewritten = BLOCK.sub(run, source)
    plt.close("all")
    if writing:
        page.write_text(rewritten, encoding="utf-8")
