import os
import shutil
import subprocess
import sys

from harlearn._solvers import jit

# The module needs nothing of the package, which takes seconds to import.
SCRIPT = f"""
import runpy

@runpy.run_path({jit.__file__!r})["kernel"]
def double(x):
    return 2 * x

print(double(21), len(double.stats.cache_hits))
"""


def test_a_damaged_cache_is_rebuilt(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        return subprocess.check_output([sys.executable, script], env=environment, text=True).split()

    run()
    for file in (tmp_path / "cache").rglob("*double*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert [run(), run()] == [["42", "0"], ["42", "1"]]


def test_a_change_in_a_helpers_file_rebuilds_the_cache(tmp_path):
    (solvers := tmp_path / "solvers").mkdir()
    copy, script = shutil.copy(jit.__file__, solvers), tmp_path / "script.py"
    script.write_text(SCRIPT.replace(repr(jit.__file__), repr(copy)))
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    hits = []
    for helper in "a = 1", "a = 1", "a = 2":
        (solvers / "helper.py").write_text(helper)
        hits += subprocess.check_output([sys.executable, script], env=environment).split()[1:]
    assert hits == [b"0", b"1", b"0"]
