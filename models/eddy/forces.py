"""Forces and torques on regions, as the power of the magnetic forces in three rigid motions.

On a non-magnetic region that is ∫ J × B. A magnetic one moves together with a smooth weight that
fades through its surroundings: the stress is integrated where the weight varies, far from corners,
and the force on any current that the weight sweeps along is taken off again.
"""

import numpy as np
from scipy.spatial import KDTree

from quasiflux.bem.traces import Neighbours
from quasiflux.core import mpi
from quasiflux.core.errors import listing
from quasiflux.core.materials import MU0
from quasiflux.core.quantity import Quantities, Quantity
from quasiflux.forms import eddy as forms
from quasiflux.geometry.connectivity import bodies
from quasiflux.geometry.outline import Outline, outline
from quasiflux.models.eddy.device import MeshedDevice
from quasiflux.models.eddy.exterior import OpenSpace
from quasiflux.results.integrals import Integral
from quasiflux.solvers import assembly
from quasiflux.solvers.assembly import constant, over_cells
from quasiflux.solvers.solution import Solution

import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class Forces:
    """For every region that carries current or is magnetic, where the force is well defined."""

    def __init__(self, device: MeshedDevice, space: OpenSpace | None) -> None:
        self._device, self._space, mesh = device, space, device.mesh
        default = next(iter(device.centres.values()), (0.0, 0.0))
        self._centres = {
            name: np.array(device.inputs.torque_centre or device.centres.get(name, default))
            for name in device.names
        }
        self._outside: dict[str, Neighbours] = {}
        plain = device.carries_current & ~device.is_magnetic
        parts, dx = device.parts(plain), device.measure(plain)
        motions = self._motions(device.by_region(np.array(list(self._centres.values()))))
        lorentz = [Integral("", self._lorentz(motion, dx), parts=parts) for motion in motions]
        self._powers = [(parts.names, lorentz)]
        """The names of some regions, with the power on each of them in the three motions."""
        edges, omitted = outline(mesh, device.labels) if device.is_magnetic.any() else None, []
        for label in np.flatnonzero(device.is_magnetic).tolist():
            name = device.names[label]
            if edges is None or (weight := self._weight(label, edges)) is None:
                self._outside.pop(name, None)
                omitted.append(name)
            else:
                self._powers.append(([name], self._stress(label, weight)))
        note = (
            f"No force is reported for {listing(omitted)}: the force on a magnetic region is "
            "defined only if it touches neither other magnetic regions nor a closed boundary."
        )
        self.notes = [note] if omitted else []

    def _motions(self, centre: Expr) -> list[Expr]:
        """Along x, along y, and about a centre."""
        shifts = (constant(self._device.mesh.domain, axis) for axis in np.eye(2))
        return [*shifts, self._device.rotation(centre)]

    def _lorentz(self, motion: Expr, dx: ufl.Measure) -> ufl.Form:
        device = self._device
        density = device.symbols.frame.weight * device.current_density
        return forms.transport(device.potential, density, motion, dx)

    def _stress(self, label: int, weight: fem.Function) -> list[Integral]:
        device, domain, a = self._device, self._device.mesh.domain, self._device.potential
        corners = weight.x.array[weight.function_space.dofmap.list]
        shell = over_cells(domain, np.flatnonzero(np.ptp(corners, axis=1)))
        others = device.carries_current[device.labels] & (device.labels != label)
        swept = over_cells(domain, np.flatnonzero(others & corners.any(axis=1)))
        scaled = device.symbols.frame.weight / MU0 * a
        return [
            Integral(
                "",
                forms.stress_power(a, scaled, weight * w, shell) - self._lorentz(weight * w, swept),
            )
            for w in self._motions(constant(domain, self._centres[device.names[label]]))
        ]

    def _weight(self, label: int, edges: Outline) -> fem.Function | None:
        """1 on a region and 0 on other iron and the outline, or None if they touch."""
        device, mesh, space = self._device, self._device.mesh, self._space
        cells = np.flatnonzero(device.labels == label)
        own, rim = edges[edges.labels == label], outline(mesh)
        moving, held = [own], [edges[device.is_magnetic[edges.labels] & (edges.labels != label)]]
        if space and np.isin(space.boundary.exterior.edges.vertices, own.vertices).any():
            # The region reaches open space, so the whole surface of its body moves with it.
            panels, (body, count) = space.boundary.exterior.edges, bodies(mesh)
            chosen = mpi.total(mesh.comm, np.bincount(body[cells], minlength=count)) > 0
            here, marks = panels.ranks == mesh.comm.rank, np.zeros(len(panels))
            marks[here] = chosen[body[panels.cells[here]]]
            surface = mpi.total(mesh.comm, marks) > 0
            moving.append(panels[surface])
            rim = rim[~np.isin(rim.vertices[:, 0], panels.vertices[surface])]
            self._outside[device.names[label]] = Neighbours(space.boundary.exterior, surface)
        ones, zeros = (
            np.vstack([part.vertices for part in parts]) for parts in (moving, [*held, rim])
        )
        if np.isin(ones, zeros).any():
            return None
        linear = fem.functionspace(mesh.domain, ("Lagrange", 1))
        x = linear.tabulate_dof_coordinates()[:, :2]
        along = np.linspace(0, 1, 5)
        near, far = (
            KDTree(np.vstack([part.points(along).reshape(-1, 2) for part in parts])).query(x)[0]
            for parts in (moving, [*held, rim])
        )
        reach = np.ptp(own.nodes, axis=(0, 1)).max() / 2
        share = near / np.minimum(near + far, reach)
        values = np.clip(1.25 - 1.5 * share, 0, 1)
        values[linear.dofmap.list[cells]] = 1
        others = device.is_magnetic[device.labels] & (device.labels != label)
        values[linear.dofmap.list[others]] = 0
        return assembly.function(linear, values)

    def __call__(self, solution: Solution) -> Quantities:
        powers: dict[str, np.ndarray] = {}
        for names, integrals in self._powers:
            values = np.transpose([integral.values(solution) for integral in integrals])
            powers |= dict(zip(names, values, strict=True))
        if self._space and self._outside:
            densities = self._space.boundary.densities(solution)()
            slope = solution.read(self._space.applied_slope)
            scale = (solution.mean or 1) * self._device.inputs.depth
            for name, neighbours in self._outside.items():
                powers[name] += scale * _pull(neighbours, densities, slope, self._centres[name])
        names = [name for name in self._device.names if name in powers]
        forces = {
            f"force.{n}.{axis}": Quantity(powers[n][k], "N")
            for n in names
            for k, axis in enumerate("xy")
        }
        return forces | {f"torque.{name}": Quantity(powers[name][2], "N*m") for name in names}


def _pull(
    neighbours: Neighbours, densities: np.ndarray, slope: np.ndarray, centre: np.ndarray
) -> np.ndarray:
    """The stress on a body's surface. Only the cross terms with the field of others remain."""
    rule, body = neighbours.rule, neighbours.body
    slope = slope[:, None, None]
    whole = rule.gradient(*np.split(densities, 2))[:, body] + slope
    a, b = (
        np.array([g[1], -g[0]]) for g in (whole, (neighbours.gradient(densities) + slope).conj())
    )
    normal, (x, y) = rule.normal[:, body], rule.x[:, body] - centre[:, None, None]
    traction = (a * (b * normal).sum(0) + b * (a * normal).sum(0) - (a * b).sum(0) * normal).real
    power = np.array([*traction, x * traction[1] - y * traction[0]])
    return (power * rule.weights[body]).sum(axis=(1, 2)) / MU0
