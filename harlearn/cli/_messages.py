"""The command's errors, warnings and notes."""

from __future__ import annotations

import re
import sys
from typing import Any

# The library's cures, as they apply to the command.
_CURES = {
    r"columns=\{'(\w+)': \.\.\.\}": r"--columns \1=NAME",
    r" An extra series may be signed with exog_scale='level'\.": "",
    r"turn them into variances with harlearn\.\S+ and \S+": "give intraday prices instead.",
    r"a longer window, a shorter horizon or shorter lags": "a longer --window or a lower --horizon",
}


def tell(kind: str, message: Any) -> None:
    """Print a message as one line on standard error."""
    text = " ".join(str(message).split())
    for python, command in _CURES.items():
        text = re.sub(python, command, text)
    print(f"harlearn: {kind}: {text}", file=sys.stderr)
