"""What all models share, and what the command line needs from them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

from quasiflux.core.errors import InputError
from quasiflux.core.inputs import Input, validated
from quasiflux.core.progress import progress
from quasiflux.geometry.mesh import Mesh
from quasiflux.results.result import Result
from quasiflux.results.storage.recorder import Recorder
from quasiflux.solvers.problem import Problem
from quasiflux.studies.reporting import Out, saved_run

type Tables = Mapping[str, object] | Mapping[int, object] | Mapping[str | int, object]
"""For each region or boundary, by name or number, a mapping of its keys or an input object."""


class Model[Study: Input](ABC):
    """A mesh with validated inputs. A study is the validated `[study]` table of a case."""

    default_degree: ClassVar[int] = 2
    mesh: Mesh

    @property
    def degree(self) -> int:
        """The degree of the elements."""
        return self.mesh.degree or self.default_degree

    @abstractmethod
    def plan(self, study: Study) -> tuple[Mesh, list[str]]:
        """The mesh for a study, and the warnings that are known before solving."""

    @abstractmethod
    def problem(self, mesh: Mesh, study: Study) -> Problem:
        """The weak form and the outputs on a mesh."""

    @abstractmethod
    def run(self, study: Study, recorder: Recorder | None = None) -> Result:
        """Hand the problem to a driver. A transient study streams its steps to the recorder."""

    def check(self, study: Study) -> tuple[Mesh, list[str]]:
        """All that `quasiflux check` can tell without solving."""
        return self.plan(study)

    def planned_problem(self, study: Study) -> Problem:
        """The problem on the planned mesh, with all warnings so far."""
        mesh, warnings = self.plan(study)
        with progress("Assembling"):
            problem = self.problem(mesh, study)
        return replace(problem, warnings=[*warnings, *problem.warnings])

    def run_into(self, study: Study, out: Out) -> Result:
        return saved_run(partial(self.run, study), out, self.mesh.comm)


def require_degree_1(model: str, degree: int) -> None:
    if degree != 1:
        raise InputError(f"{model} has elements of degree 1 only. Remove mesh.degree.")


def from_arguments[T: Input](kind: type[T], **arguments: object) -> T:
    """Validate arguments that are named like the keys of `kind`. None takes the default."""
    return validated(kind, {key: value for key, value in arguments.items() if value is not None})
