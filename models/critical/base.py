"""What the sandpile and the superconductor share as models."""

from collections.abc import Generator, Sequence

from quasiflux.geometry.mesh import MeshLike, as_mesh
from quasiflux.models.base import Model, from_arguments, require_degree_1
from quasiflux.models.critical.inputs import CriticalStudy, SandpileInputs, SuperconductorInputs
from quasiflux.results.probes import require_inside
from quasiflux.results.result import Result
from quasiflux.results.step import Step
from quasiflux.studies.reporting import Out


class CriticalState(Model[CriticalStudy]):
    """A transient model on triangles, solved in the dual form."""

    default_degree = 1
    has_straight_cells = True
    is_stiff = False

    def accept(
        self, mesh: MeshLike, model: str, inputs: SandpileInputs | SuperconductorInputs
    ) -> None:
        """Take a mesh, if it suits the inputs."""
        self.mesh = as_mesh(mesh)
        self.mesh.require_dimension(f"{model}, which works on triangles,", 2)
        require_degree_1(model, self.degree)
        self.mesh.draft.partition(inputs.regions)
        for name in inputs.boundaries:
            self.mesh.boundaries.find(name)
        require_inside(self.mesh, inputs.probes)

    def solve(
        self,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        *,
        times: Sequence[float] | None = None,
        algorithm: str = "newton",
        report_times: Sequence[float | str] | None = None,
        tolerance: float | None = None,
        targets: Sequence[str] | None = None,
        estimate: bool | None = None,
        frames: int | None = None,
        out: Out = None,
    ) -> Result:
        """Solve in time. With `out`, steps stream to that folder."""
        study = from_arguments(
            CriticalStudy,
            end_time=end_time,
            time_step=time_step,
            times=times,
            algorithm=algorithm,
            report_times=report_times,
            tolerance=tolerance,
            targets=targets,
            estimate=estimate,
            frames=frames,
        )
        return self.run_into(study, out).announced()

    def steps(
        self,
        end_time: float | str | None = None,
        time_step: float | str | None = None,
        *,
        times: Sequence[float] | None = None,
        algorithm: str = "newton",
        report_times: Sequence[float | str] | None = None,
    ) -> Generator[Step]:
        """Hand out the steps one by one."""
        study = from_arguments(
            CriticalStudy,
            end_time=end_time,
            time_step=time_step,
            times=times,
            algorithm=algorithm,
            report_times=report_times,
        )
        return self.hand_out(study)
