import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_import_without_sktime_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "sktime", None)
    monkeypatch.delitem(sys.modules, "harlearn.sktime", raising=False)
    with pytest.raises(ImportError, match=r'pip install "\.\[sktime\]"'):
        __import__("harlearn.sktime")


def test_tests_and_doctests_are_collected_without_sktime():
    arguments = ["--collect-only", "-q", "-p", "no:cacheprovider", "tests/sktime", "harlearn"]
    code = f"import sys, pytest; sys.modules['sktime'] = None; sys.exit(pytest.main({arguments}))"
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    assert "harlearn/metrics/" in run.stdout
    assert "harlearn/sktime/" not in run.stdout
