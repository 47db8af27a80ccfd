"""Fail if a layer imports one above it, or a library that is not its business."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

LAYERS = ("core", "geometry", "forms", "solvers", "bem", "circuits", "results", "studies", "models")
"""From the bottom up. The front door, `quasiflux/`, and the demos stand above them all."""
FORBIDDEN = {
    "core": {"dolfinx", "ufl", "basix", "gmsh", "petsc4py"},
    "geometry": {"petsc4py"},
    "forms": {"dolfinx", "petsc4py", "scipy"},
    "solvers": {"quasiflux.forms", "quasiflux.core.materials"},
    "bem": {"quasiflux.core.materials"},
    "circuits": {"quasiflux.core.materials"},
    "studies": {"quasiflux.forms", "quasiflux.core.materials", "petsc4py"},
    "results": {"quasiflux.forms", "quasiflux.core.materials", "petsc4py"},
    "models": {"petsc4py", "gmsh", "pyvista", "matplotlib"},
}


def imports(path: Path) -> Iterator[tuple[int, str]]:
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)


def allowed(layer: str, name: str) -> bool:
    if name.startswith(".") or any(f"{name}.".startswith(f"{bad}.") for bad in FORBIDDEN[layer]):
        return False
    package, _, rest = name.partition(".")
    return package != "quasiflux" or rest.partition(".")[0] in LAYERS[: LAYERS.index(layer) + 1]


def faults(root: Path) -> list[str]:
    return [
        f"{path.relative_to(root)}:{line}: {layer} must not import {name}"
        for layer in LAYERS
        for path in sorted((root / layer).rglob("*.py"))
        for line, name in imports(path)
        if not allowed(layer, name)
    ]


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1] if len(sys.argv) > 1 else "."))) or None)
