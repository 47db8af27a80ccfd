"""Adds the public functions of the installed release, with their arguments, to names.json."""

import ast
import inspect
import json
import pkgutil
from importlib import import_module
from pathlib import Path

import quasiflux
from quasiflux import demos, forms

FILE = Path(__file__).with_name("names.json")


def public_names():
    for package in ("quasiflux", "quasiflux.geometry", "quasiflux.solvers"):
        yield from ((package, name) for name in import_module(package).__all__)
    for found in pkgutil.iter_modules(forms.__path__, "quasiflux.forms."):
        members = inspect.getmembers(import_module(found.name), inspect.isfunction)
        yield from ((found.name, name) for name, f in members if f.__module__ == found.name)
    for script in Path(demos.__file__).parent.glob("*/study.py"):
        for node in ast.walk(ast.parse(script.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(quasiflux.__name__):
                yield from ((node.module, alias.name) for alias in node.names)


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [each.name for each in parameters if each.name != "self" and "VAR" not in each.kind.name]


def entries():
    for module, name in public_names():
        value = getattr(import_module(module), name)
        yield f"{module}:{name}", arguments(value) if inspect.isfunction(value) else []
        if module == "quasiflux" and hasattr(value, "solve"):
            for method in {"__init__", "solve", "sweep", "steps"} & set(dir(value)):
                yield f"{module}:{name}.{method}", arguments(getattr(value, method))


if __name__ == "__main__":
    known = dict(entries()) | (json.loads(FILE.read_text()) if FILE.exists() else {})
    lines = (f"{json.dumps(key)}: {json.dumps(known[key])}" for key in sorted(known))
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
