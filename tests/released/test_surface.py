"""A program written against a released version keeps working."""

import json
import pkgutil
from importlib.util import find_spec
from pathlib import Path

import pytest

from .surface import surface

LISTINGS = sorted(Path(__file__).parent.glob("surface_*.json"))


def breaks(old, new):
    """Name what a call that suited the signature ``old`` would miss in ``new``."""
    names = {word.strip("*="): word for word in new}
    for position, word in enumerate(old):
        name = word.strip("*=")
        if name not in names or (word.endswith("=") and not names[name].endswith("=")):
            yield f"{name} is gone or required"
        elif word[0] != "*" and (new.index(names[name]) != position or names[name][0] == "*"):
            yield f"{name} has moved"
    known = {word.strip("*=") for word in old}
    yield from (f"{n} is new and required" for n in names if n not in known and "=" not in names[n])


@pytest.mark.parametrize("path", LISTINGS, ids=lambda p: p.stem)
def test_released_names_parameters_and_flags_remain(path):
    now, faults = surface(), []
    for key, old in json.loads(path.read_text(encoding="utf-8")).items():
        if key.startswith("harlearn.sktime") and not find_spec("sktime"):
            continue
        if key not in now:
            faults.append(f"{key} is gone")
        elif " " in key:
            faults += [f"{key} lacks {word}" for word in old if now[key] and word not in now[key]]
        else:
            faults += [f"{key}: {fault}" for fault in breaks(old, now[key])]
    assert faults == []


@pytest.mark.parametrize(
    ("new", "count"),
    [
        (["X", "y=", "*cv", "*more="], 0),
        (["X", "y=", "weights=", "cv="], 0),
        (["X", "weights=", "y=", "*cv"], 1),
        (["X", "*y=", "*cv"], 1),
        (["X", "y", "*cv"], 1),
        (["X", "y=", "*cv", "*more"], 1),
        (["X", "y="], 1),
    ],
)
def test_what_counts_as_a_break(new, count):
    assert len(list(breaks(["X", "y=", "*cv"], new))) == count


def test_a_parameter_added_to_a_released_estimator_is_listed():
    released, unlisted = json.loads(LISTINGS[-1].read_text(encoding="utf-8")), []
    for key, now in surface().items():
        if key in released and " " not in key and key.count(".") < 3:
            kind = pkgutil.resolve_name(key)
            if hasattr(kind, "__harlearn_tags__"):
                old, new = ({word.strip("*=") for word in one} for one in (released[key], now))
                listed = vars(kind).get("__harlearn_added__", ())
                unlisted += [f"{key}: {name}" for name in (new - old) ^ set(listed)]
    assert unlisted == [], "__harlearn_added__ must list just the parameters since the release"
