"""Looking inside Pipelines, wrappers and searches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from inspect import Signature, signature
from typing import Any, TypeVar

from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .._schema.columns import without_bad_values
from .._schema.panel import Panel
from .tags import ForecastTags, has_tags, tags_of

Part = TypeVar("Part")
_signature: Callable[[type], Signature] = cache(signature)


def is_estimator(value: Any) -> bool:
    """Tell an estimator from its class, and from any other value."""
    acts = any(hasattr(value, name) for name in ("get_params", "predict", "transform"))
    return acts and hasattr(value, "fit") and not isinstance(value, type)


def steps_of(estimator: Any) -> list[Any]:
    """List the estimators that run one after another: a Pipeline's steps, or just the one."""
    # A subclass may do anything with its steps, so it counts as a wrapper.
    if type(estimator) is not Pipeline:
        return [estimator]
    return [inner for _, step in estimator.steps if is_estimator(step) for inner in steps_of(step)]


def map_estimators(value: Any, function: Callable[[Any], Any]) -> Any:
    """Apply a function to each estimator in a parameter's value, such as a list or a grid."""
    if is_estimator(value):
        return function(value)
    if type(value) in (list, tuple):
        return type(value)(map_estimators(item, function) for item in value)
    if type(value) is dict:
        return {key: map_estimators(item, function) for key, item in value.items()}
    return value


def parameters(estimator: Any) -> dict[str, Any]:
    """Return an estimator's own parameters; none if it does not tell them."""
    return estimator.get_params(deep=False) if hasattr(estimator, "get_params") else {}


def part_of(kind: type[Part], whole: Any, **settings: Any) -> Part:
    """Build an estimator with another's parameters of the same names, and some of its own."""
    names = [name for name in _signature(kind).parameters if hasattr(whole, name)]
    return kind(**{name: getattr(whole, name) for name in names} | settings)


def paths(estimator: Any) -> Iterator[list[Any]]:
    """Yield each sequence of estimators through which X passes. One with tags is not opened."""
    inner: list[Any] = []
    if not has_tags(estimator):
        map_estimators(parameters(estimator), inner.append)
    if isinstance(estimator, Pipeline) and inner:
        before = [part for step in inner[:-1] for path in paths(step) for part in path]
        yield from ([*before, *path] for path in paths(inner[-1]))
    elif inner:
        yield from (path for one in inner for path in paths(one))
    else:
        yield [estimator]


def parts(estimator: Any) -> list[Any]:
    """List the estimators that do the work, in the order in which they run."""
    return list({id(part): part for path in paths(estimator) for part in path}.values())


def all_tags(estimator: Any) -> list[ForecastTags]:
    """List the tags of every part."""
    return [tags_of(part) for part in parts(estimator)]


def has_history(estimator: Any) -> bool:
    """Tell whether some part reads rows as days, and so needs those before a forecast."""
    return any(tags.target is not None for tags in all_tags(estimator))


def aimed_at(estimator: Any, asset: Any) -> Any:
    """Return a clone that forecasts ``asset``."""
    estimator = clone(estimator, safe=False)
    aimed = []
    for path in paths(estimator):
        targets = [(part, parameters(part)["target"]) for part in path if _has_target(part)]
        # A later step may have a target of its own, among the columns that an earlier one makes.
        first = [one.target for part, _ in targets[:1] for one in side_by_side(estimator, part)]
        open_to_aim = [None] if None in first else first[:1]
        aimed += [part for part, target in targets if target in open_to_aim]
    for part in aimed:
        part.set_params(target=asset)
    return estimator


def side_by_side(estimator: Any, part: Any) -> list[Any]:
    """List a part that has a target, and the others that a union hands the same columns."""
    for step in steps_of(estimator)[:-1]:
        firsts = [next(filter(_has_target, path), None) for path in paths(step)]
        if any(first is part for first in firsts):
            return [first for first in firsts if first is not None]
    return [part]


def _has_target(part: Any) -> bool:
    return "target" in parameters(part)


def screened(estimator: Any, panel: Panel) -> tuple[Panel, dict[str, str]]:
    """Empty the values that an estimator cannot use, and say what is wrong with their assets."""
    # Behind another step, a negative value may be in order.
    first = next(paths(estimator))[0]
    target = tags_of(first).target
    positive = target is not None and get_tags(first).input_tags.positive_only
    if target is None or not (positive or target.reads_panel):
        return without_bad_values(panel, False)
    return without_bad_values(
        panel, True, target.columns, not positive, target.not_assets.get("exog")
    )


def own_target(models: Iterable[Any]) -> Any:
    """Return the ``target`` of the first part that has one."""
    return next((tags.target.name for one in models for tags in all_tags(one) if tags.target), None)
