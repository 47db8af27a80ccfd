"""The mesh table of a case file."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from quasiflux.core.inputs import Input, Real, Table, empty
from quasiflux.core.units import factor


def _length_unit(unit: str) -> str:
    factor(unit, "m")
    return unit


class MeshOptions(Input):
    """How a drawing becomes a mesh."""

    unit: Annotated[str, AfterValidator(_length_unit)] = "m"
    """The unit of the coordinates in the file; a STEP file's own wins. It scales nothing else."""
    size: Annotated[float, Real("m", "positive")] | None = None
    """The largest cell of a drawing. By default it follows from the geometry."""
    degree: Literal[1, 2, 3, 4, 5] | None = None
    """The degree of the elements, if not the model's default."""
    grading: bool = True
    """Whether to refine a drawing in small regions, at corners and in the skin depth."""

    @property
    def scale(self) -> float:
        return factor(self.unit, "m")


class MeshFile(MeshOptions):
    """The mesh, or the drawing to make it from."""

    file: str
    """A gmsh drawing (.geo, .step, .brep) or mesh (.msh), relative to the case file."""
    parameters: Table[Annotated[float, Real()]] = empty()
    """Numbers for the constants that a .geo declares with DefineConstant."""
