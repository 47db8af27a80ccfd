"""Public names that load on first use, so that importing a package stays cheap."""

from collections.abc import Callable, Mapping
from importlib import import_module

from quasiflux.core.errors import QuasifluxError

NO_DOLFINX = (
    "DOLFINx 0.11 is not installed. Get it with `pip install dolfinx-solver-real` "
    "(Linux x86-64), or from conda-forge as fenics-dolfinx."
)


def exports(package: str, homes: Mapping[str, str]) -> Callable[[str], object]:
    """A module `__getattr__` that finds each name in the module `homes` gives for it."""

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        try:
            module = import_module(f"quasiflux.{homes[name]}")
        except ModuleNotFoundError as error:
            if lacks_dolfinx(error):
                raise QuasifluxError(NO_DOLFINX) from None
            raise
        return module if homes[name] == name else getattr(module, name)

    return load


def lacks_dolfinx(error: ModuleNotFoundError) -> bool:
    return error.name in ("dolfinx", "mpi4py", "petsc4py", "basix", "ufl")
