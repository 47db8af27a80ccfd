"""GetDP's side of `bench_saturation`, with the fastest choices that we found for it.

Newton's method has the exact tangent and H(B) in closed form. Its last step is from a residual
below 1 % of the load, which leaves about 1e-4 in the force. Quadrature has the fewest points that
are exact in air. The force is the virtual work of moving the armature's nodes; on these meshes,
weights that fade further were no better. PETSc's own Cholesky beat MUMPS and UMFPACK, and matched
CHOLMOD, also with OpenBLAS.
"""

import subprocess
from pathlib import Path
from typing import Any

from harness import ENVIRONMENT, stopwatch

_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
"""Spares Open MPI its daemon and its search for networks."""
_SOLVER = "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type petsc"
PROBLEM = """
Group { core = Region[1]; armature = Region[2]; go = Region[3]; back = Region[4]; air = Region[5];
  box = Region[6]; iron = Region[{core, armature}]; coil = Region[{go, back}];
  linear = Region[{air, coil}]; all = Region[{iron, linear}]; }
Function {
  mu0 = 4e-7 * Pi;
  j[go] = 100 * current / (0.056 * 0.012); j[back] = -100 * current / (0.056 * 0.012);
  // The registers hold |B|, the root in the inverse of B(H), and H / B. Assembly reuses them.
  rest[] = 1.8 + 1500 * mu0 - (Norm[$1] + 1e-30)#1;
  nu[] = (3000 / (Sqrt[rest[$1]#4^2 + 6000 * mu0 * #1]#2 + #4))#3;
  // dH/dB less H / B, over B squared, at the argument of the last nu[].
  excess[] = ((#3 * #1 + 1500) / #2 - #3) / #1^2;
}
Constraint {
  { Name zero; Case { { Region box; Value 0; } } }
  { Name weight; Case { { Region armature; Value 1; } } } }
Jacobian { { Name J; Case { { Region All; Jacobian Vol; } } } }
Integration {
  { Name I; Case { { Type Gauss; Case {
    { GeoElement Triangle; NumberOfPoints degree == 2 ? 3 : 6; } } } } } }
FunctionSpace {
  { Name V; Type Form0;
    BasisFunction {
      { Name s1; NameOfCoef a1; Function BF_Node; Support all; Entity NodesOf[All]; }
      { Name s2; NameOfCoef a2; Function BF_Node_2E; Support all; Entity EdgesOf[All]; }
      If (degree == 3)
        { Name s3; NameOfCoef a3; Function BF_Node_3E; Support all; Entity EdgesOf[All]; }
        { Name s4; NameOfCoef a4; Function BF_Node_3F; Support all; Entity FacetsOf[All]; }
      EndIf }
    Constraint {
      { NameOfCoef a1; EntityType NodesOf; NameOfConstraint zero; }
      { NameOfCoef a2; EntityType EdgesOf; NameOfConstraint zero; }
      If (degree == 3) { NameOfCoef a3; EntityType EdgesOf; NameOfConstraint zero; } EndIf } }
  { Name W; Type Form0;
    BasisFunction { { Name s; NameOfCoef w; Function BF_Node; Support air;
      Entity NodesOf[armature]; } }
    Constraint { { NameOfCoef w; EntityType NodesOf; NameOfConstraint weight; } } } }
Formulation { { Name F; Type FemEquation;
  Quantity { { Name a; Type Local; NameOfSpace V; } { Name w; Type Local; NameOfSpace W; } }
  Equation {
    Integral { [ Dof{d a} / mu0, {d a} ]; In linear; Jacobian J; Integration I; }
    Integral { [ -j[], {a} ]; In coil; Jacobian J; Integration I; }
    Integral { [ (nu[{d a}#5] * TensorDiag[1, 1, 1] + excess[] * SquDyadicProduct[#5]) * Dof{d a},
      {d a} ]; In iron; Jacobian J; Integration I; }
    Integral { [ (0 * nu[{d a}#5] - excess[] * #1^2) * #5, {d a} ];
      In iron; Jacobian J; Integration I; } } }
  { Name G; Type FemEquation; Quantity { { Name w; Type Local; NameOfSpace W; } }
    Equation { Integral { [ Dof{d w}, {d w} ]; In air; Jacobian J; Integration I; } } } }
Resolution { { Name R;
  System { { Name S; NameOfFormulation F; } { Name T; NameOfFormulation G; } }
  Operation {
    InitSolution[T]; InitSolution[S];
    Generate[S]; GetResidual[S, $first]; Solve[S]; Evaluate[$steps = 1, $residual = $first];
    While[$residual > 0.01 * $first && $steps < 50] {
      Generate[S]; GetResidual[S, $residual]; Solve[S]; Evaluate[$steps = $steps + 1]; }
    PostOperation[O]; } } }
PostProcessing { { Name P; NameOfFormulation F; Quantity { { Name force; Value { Integral {
  [ (({d a} * {d w}) * CompY[{d a}] - SquNorm[{d a}] / 2 * CompY[{d w}]) / mu0 ];
  In air; Jacobian J; Integration I; } } } } } }
PostOperation { { Name O; NameOfPostProcessing P; Operation {
  Print[ force[air], OnGlobal, Format Table, File "force.txt" ]; } } }
"""


def _getdp(folder: Path, arguments: str) -> None:
    command = ["getdp", *arguments.split(), "-v", "1"]
    subprocess.run(command, cwd=folder, env=ENVIRONMENT | _ALONE, check=True, capture_output=True)


def start_up(folder: Path) -> dict[str, Any]:
    """A run with nothing to do: the counterpart of our imports."""
    (folder / "nothing.pro").write_text("")
    with stopwatch() as record:
        _getdp(folder, "nothing.pro")
    return record


def force(mesh: Path, degree: int, current: float) -> float:
    (mesh.parent / "core.pro").write_text(PROBLEM)
    (answer := mesh.parent / "force.txt").unlink(missing_ok=True)
    _getdp(
        mesh.parent,
        f"core.pro -msh {mesh.name} -msh_scaling 1e-3 -solve R -setnumber degree {degree} "
        f"-setnumber current {current} {_SOLVER} -pc_factor_mat_ordering_type amd "
        f"-petsc_prealloc {40 * (degree - 1)}",
    )
    return float(answer.read_text().split()[-1])


def meshed(drawing: Path) -> Path:
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(drawing))
    gmsh.model.mesh.generate(2)
    gmsh.write(str(drawing.with_suffix(".msh")))
    gmsh.finalize()
    return drawing.with_suffix(".msh")
