"""List harlearn's public names, parameters and flags.

Run with a release on the path, this prints the listing that later releases must keep.
"""

import argparse
import importlib
import inspect
import json
import pkgutil

import harlearn
from harlearn.cli._main import _parser
from harlearn.cli._models import MODELS


def parameters(function):
    """Spell a signature: names in order, "*" before a keyword-only one, "=" after an optional."""
    return [
        "*" * (one.kind is one.KEYWORD_ONLY) + name + "=" * (one.default is not one.empty)
        for name, one in inspect.signature(function).parameters.items()
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    ]


def is_ours(cls, name):
    owner = next(base for base in cls.__mro__ if name in vars(base))
    return owner.__module__.startswith("harlearn") and not name.endswith("_request")


def python_names():
    layers = [one.name for one in pkgutil.iter_modules(harlearn.__path__) if one.name[0] != "_"]
    for path in ["harlearn", *(f"harlearn.{layer}" for layer in layers)]:
        try:
            module = importlib.import_module(path)
        except ImportError:
            continue
        for name in module.__all__:
            member = getattr(module, name)
            yield f"{path}.{name}", parameters(member) if is_defined_here(member) else []
            if inspect.isclass(member) and path != "harlearn":
                for key in dir(member):
                    if key[0] != "_" and is_ours(member, key):
                        method = inspect.getattr_static(member, key)
                        method = getattr(method, "__func__", method)
                        found = parameters(method) if inspect.isfunction(method) else []
                        yield f"{path}.{name}.{key}", found


def is_defined_here(member):
    plain = inspect.isfunction(member) or inspect.isclass(member)
    return plain and not (inspect.isclass(member) and issubclass(member, Warning))


def command_words():
    commands = next(a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"harlearn {command} {flag}", sorted(action.choices or [])
    yield "harlearn --models", sorted(MODELS)


def surface():
    return dict(python_names()) | dict(command_words())


if __name__ == "__main__":
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in surface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
