"""What the sandpile and the superconductor share as models."""

from abc import abstractmethod
from collections.abc import Generator, Iterable, Sequence
from typing import Any

import numpy as np

from quasiflux.geometry.mesh import Mesh, as_mesh
from quasiflux.models.base import Model, Out, from_arguments
from quasiflux.models.critical.inputs import CriticalStudy, SandpileInputs, SuperconductorInputs
from quasiflux.models.transient import Transient
from quasiflux.results.probes import require_inside
from quasiflux.results.result import Result
from quasiflux.results.step import Step
from quasiflux.results.storage.recorder import Recorder


class CriticalState(Model):
    _DEGREE = 1

    def _accept(self, mesh: Any, model: str, inputs: SandpileInputs | SuperconductorInputs) -> None:
        self.mesh = as_mesh(mesh)
        self.mesh.require_dimension(f"{model}, which works on triangles,", 2)
        self._require_linear(model)
        self.mesh.draft.partition(inputs.regions)
        for name in inputs.boundaries:
            self.mesh.boundaries.find(name)
        require_inside(self.mesh, inputs.probes)

    @staticmethod
    def _facets(mesh: Mesh, boundaries: Iterable[str]) -> np.ndarray:
        return np.concatenate([np.empty(0, np.int32), *(mesh.facets(name) for name in boundaries)])

    def solve(
        self,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        *,
        times: Sequence[float] | None = None,
        algorithm: str = "newton",
        frames: int | None = None,
        out: Out = None,
    ) -> Result:
        """Solve in time. With `out`, steps stream to that folder."""
        return self._solve(from_arguments(CriticalStudy, locals()), out).announced()

    def steps(
        self,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        *,
        times: Sequence[float] | None = None,
        algorithm: str = "newton",
    ) -> Generator[Step]:
        """Hand out the steps one by one."""
        return self._transient(from_arguments(CriticalStudy, locals())).steps()

    def _run(self, study: CriticalStudy, recorder: Recorder | None = None) -> Result:
        return self._transient(study).run(study.frames, recorder)

    @abstractmethod
    def _transient(self, study: CriticalStudy) -> Transient: ...
