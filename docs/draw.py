"""Draw the manual's pictures again: ``python docs/draw.py [NAME ...]``, by default all of them.

A name is an example, or a page whose code draws its picture. HARQ's needs $HARLEARN_DATA. The
scoreboard's is only compressed here: its command is on the accuracy page.
"""

import re
import subprocess
import sys
from os.path import expandvars
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).parent
EXAMPLES = DOCS.parent / "examples"
PAGES = ["index", "cluster-har", "cross-section-har", "double-shrinkage", "factor-switching"]
ARGUMENTS = {
    "cluster_forecasts": "--small --rule min",
    "cluster_lags": "--replications 300",
    "cluster_tables": "--small --rule min",
    "defaults": "--small --data nasdaq indices US --bounds 10 10",
    "double_shrinkage": "",
    "harq_tables": "$HARLEARN_DATA/daily/SP500RM.csv",
    "overlapping_targets": "",
}


def shrink(path):
    """Keep 256 colours, which is plenty for a chart and a third of the size."""
    picture = Image.open(path).convert("RGB")
    picture.quantize(256).save(path, optimize=True)


def draw(name):
    path = DOCS / "images" / (f"page-{name}.png" if name in PAGES else f"{name}.png")
    if name in PAGES:
        text = (DOCS / f"{name}.md").read_text(encoding="utf-8")
        exec("".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)), {})
        plt.gcf().set_size_inches(8, 3.4)
        plt.savefig(path, dpi=100)
        plt.close()
    elif name != "accuracy":
        arguments = [*map(expandvars, ARGUMENTS.get(name, "--small").split()), "--figure", path]
        subprocess.run([sys.executable, EXAMPLES / f"{name}.py", *arguments], check=True)
    shrink(path)


if __name__ == "__main__":
    for name in sys.argv[1:] or [*PAGES, *(script.stem for script in EXAMPLES.glob("[!_]*.py"))]:
        draw(name)
