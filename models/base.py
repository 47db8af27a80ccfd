"""What all models share, and what the command line needs from them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from os import PathLike
from typing import Any, ClassVar

from quasiflux.core.errors import InputError
from quasiflux.core.inputs import validated
from quasiflux.geometry.mesh import Mesh
from quasiflux.results.result import Result
from quasiflux.results.storage.folder import Folder
from quasiflux.results.storage.recorder import Recorder

type Out = str | PathLike[str] | None


class Model(ABC):
    """A mesh with validated inputs. A study is the validated `[study]` table of a case."""

    _DEGREE: ClassVar[int] = 2
    mesh: Mesh

    @property
    def degree(self) -> int:
        """The degree of the elements."""
        return self.mesh.degree or self._DEGREE

    def _require_linear(self, model: str) -> None:
        if self.degree != 1:
            raise InputError(f"{model} has elements of degree 1 only. Remove mesh.degree.")

    @abstractmethod
    def _check(self, study: Any) -> tuple[Mesh, list[str]]:
        """The mesh for a study, and the warnings that are known before solving."""

    @abstractmethod
    def _run(self, study: Any, recorder: Recorder | None = None) -> Result:
        """Solve. A transient study streams its steps to the recorder."""

    def _solve(self, study: Any, out: Out) -> Result:
        if out is None:
            return self._run(study)
        with Folder(out, self.mesh.comm) as folder:
            return self._run(study, Recorder(folder))._write(folder, plots=True)


def from_arguments(kind: Any, arguments: Mapping[str, Any]) -> Any:
    """Validate the `locals()` of a method whose arguments are named like the keys of `kind`."""
    given = {key: arguments[key] for key in kind.model_fields if arguments.get(key) is not None}
    return validated(kind, given)
