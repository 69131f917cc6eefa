"""The size and power of the break test: python -m tests.benchmarks.breaks"""

import pandas as pd

from harlearn.report import export_table
from tests.metrics.stable_series import STABLE, break_rate

if __name__ == "__main__":
    table = {
        name: {
            "no break, 1,000 days": break_rate(name, 500, 1000),
            "no break, 4,000 days": break_rate(name, 500, 4000),
            "shift of 1": break_rate(name, 100, 4000, shift=1),
            "shift of 2": break_rate(name, 100, 4000, shift=2),
        }
        for name in STABLE
    }
    print(export_table(pd.DataFrame(table).T.map("{:.1%}".format), format="markdown"))
