"""The package's layers, its public names, and what importing it costs."""

import ast
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
from collections import Counter
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest

import harlearn
from harlearn import exceptions

ROOT = Path(harlearn.__file__).parent
LAYERS = [
    *(
        "exceptions",
        "_utils",
        "_solvers",
        "_schema",
        "_calendar",
        "_protocol",
        "io",
        "intraday",
        "measures",
        "inspection",
    ),
    *("features", "model_selection", "metrics", "selection", "models", "evaluation", "covariance"),
    *("datasets", "base", "testing"),
    *("plotting", "report", "sktime", "skfolio", "cli"),
]
PUBLIC = [layer for layer in LAYERS if not layer.startswith("_") and layer != "cli"]
PUBLIC = [layer for layer in PUBLIC if layer != "skfolio" or find_spec("skfolio")]


@cache
def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def nodes(kind):
    for path in ROOT.rglob("*.py"):
        yield from ((path, node) for node in nodes_of(path) if isinstance(node, kind))


def imported_layers(path):
    package = ["harlearn", *path.relative_to(ROOT).parts[:-1]]
    for node in nodes_of(path):
        if isinstance(node, ast.Import):
            names = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            base = [*base, *(node.module.split(".") if node.module else [])]
            names = [[*base, alias.name] for alias in node.names]
        else:
            continue
        for name in names:
            if name[0] == "harlearn" and name[1:2] != ["__version__"]:
                yield name[1] if name[1:] and name[1] in LAYERS else "models"


def test_every_subpackage_is_a_layer():
    packages = {path.parent.name for path in ROOT.glob("*/__init__.py")}
    assert packages | {path.stem for path in ROOT.glob("*[a-z].py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_up(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1])
    for path in [*ROOT.glob(f"{layer}.py"), *(ROOT / layer).rglob("*.py")]:
        assert set(imported_layers(path)) <= allowed, path


def test_the_package_imports_itself_by_relative_names():
    for path, node in nodes(ast.Import | ast.ImportFrom):
        names = [getattr(node, "module", None) or alias.name for alias in node.names]
        assert getattr(node, "level", 0) or not names[0].startswith("harlearn"), path


def test_every_warning_has_one_of_our_classes():
    assert issubclass(exceptions.HarlearnWarning, UserWarning)
    for name in exceptions.__all__:
        assert issubclass(getattr(exceptions, name), exceptions.HarlearnWarning)
    for path, call in nodes(ast.Call):
        if ast.unparse(call.func) in ("warn", "warnings.warn"):
            # A warning that is passed on keeps its category.
            kind = ast.unparse(call.args[1])
            assert kind in exceptions.__all__ or kind.endswith("category"), (path, call.lineno)


def outside(owners, kind):
    for path, node in nodes(kind):
        if path.relative_to(ROOT).parts[0] not in owners:
            yield f"{path.name}:{node.lineno}", node


def test_only_the_schema_takes_a_name_apart_or_joins_one():
    # What a column's name holds: the colon, or a measure after any separator.
    of_names = re.compile(r"^:$|[:._](rv|ret|iv|rq|bpv)$|\(rv\|")
    cutting = re.compile(r"r?partition|r?split|(ends|starts)with|remove(suf|pre)fix|join|sub|strip")
    found = []
    for place, call in outside(["_schema"], ast.Call):
        if cutting.fullmatch(getattr(call.func, "attr", "")):
            texts = [getattr(one, "value", "") for one in [call.func.value, *call.args]]
            found += [place for text in texts if isinstance(text, str) and of_names.search(text)]
    for place, text in outside(["_schema"], ast.JoinedStr):
        spelt = "".join(one.value if isinstance(one, ast.Constant) else "@" for one in text.values)
        found += [place] * bool(re.fullmatch(r"@:(@|[a-z]+)", spelt))
    assert found == []
    assert of_names.search(":rv")


def test_only_the_calendar_knows_trading_days():
    imports = outside(["_calendar.py"], ast.Import | ast.ImportFrom)
    assert [p for p, n in imports if re.search("exchange_calendars|holiday", ast.unparse(n))] == []
    counting = outside(["_calendar.py", "datasets"], ast.Attribute)
    assert [p for p, n in counting if re.match("busday|bdate|day_?of_?week", n.attr)] == []


def test_models_do_not_import_inspection():
    for layer in "features", "selection", "models", "evaluation":
        for path in (ROOT / layer).rglob("*.py"):
            assert "inspection" not in imported_layers(path), path


def test_one_name_is_one_class():
    counts = Counter(node.name for _, node in nodes(ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def private_members(classes):
    """Name the private methods and attributes that some classes define or set."""
    names = {name for kind in classes for name in vars(kind)}
    for kind in classes:
        for node in ast.walk(ast.parse(inspect.getsource(kind))):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                names.add(node.attr)
    return {name for name in names if name.startswith("_") and not name.startswith("__")}


def test_only_models_touch_a_models_private_attributes():
    models = [kind for kind in vars(harlearn.models).values() if hasattr(kind, "fit")]
    ours = {base for kind in models for base in kind.__mro__ if "harlearn" in base.__module__}
    private = private_members(ours)
    assert {"_fit", "_history", "_roll"} <= private
    for path, node in nodes(ast.Attribute | ast.Call):
        if isinstance(node, ast.Attribute):
            owner, name = node.value, node.attr
        elif ast.unparse(node.func) in ("getattr", "hasattr", "setattr"):
            owner, name = node.args[0], getattr(node.args[1], "value", None)
        else:
            continue
        own = ast.unparse(owner) in ("self", "super()")
        assert own or "models" in path.parts or name not in private, (path, node.lineno)
    for path, node in nodes(ast.ImportFrom):
        assert "models._" not in (node.module or "") or path.name == "base.py", path


def test_no_module_imports_one_that_imports_it():
    graph = {}
    for path, node in nodes(ast.ImportFrom):
        if node.level == 1 and path.name != "__init__.py":
            names = [node.module] if node.module else [alias.name for alias in node.names]
            graph.setdefault(path, set()).update(path.with_name(f"{name}.py") for name in names)
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("layer", PUBLIC)
def test_nothing_is_public_by_accident(layer):
    module = importlib.import_module(f"harlearn.{layer}")
    assert {name for name in vars(module) if not name.startswith("_")} == set(module.__all__)


@pytest.mark.parametrize("layer", PUBLIC)
def test_public_names_have_an_example(layer):
    module = importlib.import_module(f"harlearn.{layer}")
    members = {name: getattr(module, name) for name in module.__all__}
    defined = {n: m for n, m in members.items() if inspect.isclass(m) or inspect.isfunction(m)}
    assert [name for name, member in defined.items() if ">>>" not in (member.__doc__ or "")] == []


@pytest.mark.parametrize("words", ["--help", "--version", "forecast --help", "compare --help"])
def test_help_loads_no_scientific_library(words):
    script = f"""
import sys
from harlearn.cli import main
assert main({words.split()}) == 0
sys.exit(bool({{"numpy", "pandas", "sklearn", "pyarrow"}} & set(sys.modules)))
"""
    subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)


def test_subpackages_and_models_are_found_on_first_use():
    assert harlearn.__getattr__("metrics").__name__ == "harlearn.metrics"
    assert all(hasattr(harlearn, name) and name in dir(harlearn) for name in harlearn.__all__)
    assert not hasattr(harlearn, "nothing")


def test_plain_har_loads_nothing_heavy():
    script = """
import sys
import numpy as np
from harlearn import HARRegressor
from harlearn.evaluation import backtest
from harlearn.model_selection import RollingTimeSeriesSplit
X = np.random.default_rng(0).lognormal(size=(200, 1))
backtest({"HAR": HARRegressor().fit(X)}, X, cv=RollingTimeSeriesSplit(100))
heavy = {"numba", "arch", "statsmodels", "matplotlib", "exchange_calendars", "sktime", "dask"}
print(sorted(heavy & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"
