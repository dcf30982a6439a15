"""Print the public API as JSON. Each release's is kept here, and never written again."""

import importlib
import inspect
import json

from sktail._cli.arguments import _parser

PACKAGES = ("datasets", "diagnostics", "exceptions", "io", "metrics", "model_selection", "plotting")


def parameters(function):
    """Return each parameter's name, its kind and its default."""
    return [
        [name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for name, one in inspect.signature(function).parameters.items()
    ]


def members(kind):
    """Yield the public members that our own classes give a class."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("sktail")]
    for name in sorted({name for base in ours for name in vars(base)}):
        if not name.startswith(("_", "set_")):
            yield name, getattr(kind, name)


def public_names():
    """Return each public name's parameters, or None for one that is not called."""
    found = {}
    for package in ("sktail", *(f"sktail.{name}" for name in PACKAGES)):
        module = importlib.import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            inside = members(value) if inspect.isclass(value) else ()
            for path, one in ((name, value), *((f"{name}.{key}", one) for key, one in inside)):
                called = callable(one) and not (inspect.isclass(one) and issubclass(one, Warning))
                found[f"{package}.{path}"] = parameters(one) if called else None
    return found


def flags():
    """Return how many values each flag of the command takes, and its choices."""
    return {
        name: [action.nargs, list(action.choices or ())]
        for action in _parser()._actions
        for name in action.option_strings or [action.dest]
    }


if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in (public_names() | flags()).items())
    print("{\n" + ",\n".join(lines) + "\n}")
