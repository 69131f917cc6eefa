"""The command's errors, warnings and notes."""

from __future__ import annotations

import re
import shlex
import sys
from typing import Any

# The library's cures, as they apply to the command.
_CURES: dict[str, Any] = {
    r"columns=\{'(\w+)': \.\.\.\}": r"--columns \1=NAME",
    r" An extra series may be signed with exog_scale='level'\.": "",
    r"turn them into variances with harlearn\..*?RealizedVariance\.": "add --role price.",
    r"Make both from prices with DailyBarVariance, .*?; or name": "Give daily prices, or name",
    r"Add one, or pass returns\.": "Give daily prices, or add --columns ret=NAME.",
    r"see (result)?\.failures": "--format json lists them",
    r"See \.failures, and compare fewer models with \.select\(models\)": "Name fewer --models",
    r"\balpha=(?=0\.)": "--risk ",
    r"a larger alpha": "a larger --risk",
    r"a longer window, a shorter horizon or shorter lags": "a longer --window or a lower --horizon",
    r"(?<=['}]), (?=units='|annualised=)|(?<=False), (?=rows_per_year=)": " ",
    r"\brows_per_year=": "--days-per-year ",
    r"use scale='level' or 'sqrt', or .*?exog_scale='level'": "use --models har, which takes none",
    r"roles=\{(['\"])(.*?)\1: '([\w-]+)'\}": lambda m: f"--role {shlex.quote(f'{m[2]}={m[3]}')}",
    r"\broles=(?=[. ])": "--role",
    r"\bas_is='([\w-]+)'": r"--as-is \1",
    r"\broles='([\w-]+)'": r"--role \1",
    r"\bunits='(\w+)'": r"--units \1",
    r"\bannualised=True": "--annualised",
    r"\bannualised=False": "--no-annualised",
}


def for_the_command(message: Any) -> str:
    """Put a message on one line, with flags in the place of Python's arguments."""
    text = " ".join(str(message).split())
    for python, command in _CURES.items():
        text = re.sub(python, command, text)
    return text


def tell(kind: str, message: Any) -> None:
    """Print a message as one line on standard error."""
    print(f"harlearn: {kind}: {for_the_command(message)}", file=sys.stderr)
