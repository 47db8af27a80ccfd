"""Forces and torques on regions and bodies, as the power of the magnetic forces in rigid motions.

On a non-magnetic region that is ∫ J × B. A magnetic one moves together with a smooth weight that
fades through its surroundings: the stress is integrated where the weight varies, far from corners,
and the force on any current that the weight sweeps along is taken off again.

What goes on through a paired side has a power only in the motions that are the same in every
period. Its weight is periodic.
"""

from functools import cached_property
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from quasiflux.bem.traces import Neighbours
from quasiflux.core import mpi
from quasiflux.core.errors import InputError, listing
from quasiflux.core.materials import MU0
from quasiflux.core.pairs import sides_of
from quasiflux.core.quantity import Quantities, Quantity
from quasiflux.forms import eddy as forms
from quasiflux.geometry.connectivity import bodies
from quasiflux.geometry.outline import Outline, outline, surface
from quasiflux.models.eddy.device import MeshedDevice
from quasiflux.models.open_space import OpenSpace
from quasiflux.models.periodic import Periodicity, without_signs
from quasiflux.results.integrals import Integral
from quasiflux.solvers import assembly
from quasiflux.solvers.assembly import constant
from quasiflux.solvers.links import Links
from quasiflux.solvers.solution import Solution

import ufl
from dolfinx import fem
from ufl.core.expr import Expr

_UNDEFINED = (
    "A force is defined if the region can move. In open space, either mesh air all around it or "
    "leave all of that air unmeshed. It must not touch a closed boundary or other magnetic "
    "regions: list those that move together under bodies."
)


class Forces:
    """For every body, and every region that carries current or is magnetic, if it is defined."""

    def __init__(self, device: MeshedDevice, space: OpenSpace | None) -> None:
        self._device, self._space, inputs = device, space, device.inputs
        self._members = {name: np.isin(device.names, [name]) for name in device.names}
        self._members |= {name: np.isin(device.names, each) for name, each in inputs.bodies.items()}
        self._centres = {name: self._centre(each) for name, each in self._members.items()}
        self._outside: dict[str, Neighbours] = {}
        self._plain = device.carries_current & ~device.is_magnetic
        parts, dx = device.parts(self._plain), device.measure(self._plain)
        centres = device.by_region(np.array([self._centres[name] for name in device.names]))
        lorentz = [Integral("", self._lorentz(w, dx), parts=parts) for w in self._motions(centres)]
        self._powers = [(parts.names, lorentz)]
        """The names of some regions or bodies, with the power on each of them in each motion."""
        omitted = []
        for name in [
            *(n for n, each in zip(device.names, device.is_magnetic, strict=True) if each),
            *inputs.bodies,
        ]:
            if (integrals := self._on_body(name)) is not None:
                self._powers.append(([name], integrals))
            elif name in inputs.bodies:
                raise InputError(f"bodies.{name}: it has no force of its own. {_UNDEFINED}")
            else:
                omitted.append(name)
        in_bodies = {member for members in inputs.bodies.values() for member in members}
        omitted = [name for name in omitted if name not in in_bodies]
        self.notes = (
            [f"No force is reported for {listing(omitted)}. {_UNDEFINED}"] if omitted else []
        )
        self._is_defined = {
            name: device.sector.repeating_motions(self._centres[name]) | (not self._is_cut(name))
            for names, _ in self._powers
            for name in names
        }
        """In each of the three motions of the plane."""
        cut = [name for name, each in self._is_defined.items() if not each.all()]
        if cut and not inputs.is_axisymmetric:
            self.notes.append(
                f"Paired sides cut {listing(cut)}. Only what adds up over the periods is reported: "
                "the torque about the centre of a rotation, or the force under a shift."
            )

    def _is_cut(self, name: str) -> bool:
        device, members = self._device, self._members[name]
        return device.sector.cuts(members) or self._at_a_side(members & device.is_magnetic)

    def _at_a_side(self, chosen: np.ndarray) -> bool:
        """Whether some regions touch a paired side."""
        if not (sides := sides_of(self._device.inputs.pairs)):
            return False
        edges, rim = self._edges
        paired = rim.vertices[rim.on(self._device.mesh, *sides)]
        return bool(np.isin(edges.vertices[chosen[edges.labels]], paired).any())

    def _centre(self, members: np.ndarray) -> np.ndarray:
        """The given one, or that of a rotor among these regions, or of any, or of a sector."""
        device = self._device
        own = (device.centres[n] for n in device.centres if members[device.names.index(n)])
        turns = (s.isometry.centre for s in device.sector.seams if not s.isometry.is_shift)
        default = next(chain(own, device.centres.values(), turns), (0.0, 0.0))
        return np.array(device.inputs.torque_centre or default)

    def _motions(self, centre: Expr) -> list[Expr]:
        """Along x, along y, and about a centre. A body of revolution has only the second."""
        shifts = [constant(self._device.mesh.domain, axis) for axis in np.eye(2)]
        if self._device.inputs.is_axisymmetric:
            return shifts[1:]
        return [*shifts, self._device.rotation(centre)]

    def _lorentz(self, motion: Expr, dx: ufl.Measure) -> ufl.Form:
        device = self._device
        density = device.frame.weight * device.frame.along(device.current_density)
        return forms.transport(device.potential, density, motion, dx)

    def _on_body(self, name: str) -> list[Integral] | None:
        """The power in each motion of a region or body. None if it is not defined."""
        device, domain, a = self._device, self._device.mesh.domain, self._device.potential
        members, motions = self._members[name], self._motions(constant(domain, self._centres[name]))
        powers = [self._lorentz(w, device.measure(members & self._plain)) for w in motions]
        if (iron := members & device.is_magnetic).any():
            if (weight := self._weight(name, iron)) is None:
                return None
            corners = weight.x.array[weight.function_space.dofmap.list]
            shell = device.over(np.flatnonzero(np.ptp(corners, axis=1)))
            others = (device.carries_current & ~iron)[device.labels]
            swept = device.over(np.flatnonzero(others & corners.any(axis=1)))
            for k, w in enumerate(weight * each for each in motions):
                powers[k] += forms.stress_power(a, a / MU0, w, shell, device.frame)
                powers[k] -= self._lorentz(w, swept)
        return [Integral("", power) for power in powers]

    @cached_property
    def _edges(self) -> tuple[Outline, Outline]:
        """The borders of all regions, and the surface of the mesh."""
        device = self._device
        return outline(device.mesh, device.labels), surface(
            device.mesh, device.inputs.is_axisymmetric
        )

    def _weight(self, name: str, iron: np.ndarray) -> fem.Function | None:
        """1 on some regions and 0 on other iron and the outline, or None if they touch."""
        device, mesh, space = self._device, self._device.mesh, self._space
        cells, (edges, rim) = np.flatnonzero(iron[device.labels]), self._edges
        own, others, reached = edges[iron[edges.labels]], device.is_magnetic & ~iron, None
        moving, held = [own], [edges[others[edges.labels]]]
        if space and np.isin(space.boundary.exterior.edges.vertices, own.vertices).any():
            # The region reaches open space, so the whole surface of its part moves with it.
            panels, (body, count) = space.boundary.exterior.edges, bodies(mesh)
            chosen = mpi.total(mesh.comm, np.bincount(body[cells], minlength=count)) > 0
            here, marks = panels.ranks == mesh.comm.rank, np.zeros(len(panels))
            marks[here] = chosen[body[panels.cells[here]]]
            reached = mpi.total(mesh.comm, marks) > 0
            moving.append(panels[reached])
            rim = rim[~np.isin(rim.vertices[:, 0], panels.vertices[reached])]
        if is_periodic := self._at_a_side(iron):
            rim = rim[~rim.on(mesh, *sides_of(device.inputs.pairs))]
        ones, zeros = (
            np.vstack([part.vertices for part in parts]) for parts in (moving, [*held, rim])
        )
        if np.isin(ones, zeros).any():
            return None
        if space and reached is not None:
            exterior = space.boundary.exterior
            on_body = np.bincount(exterior.trace.panel_of, reached) > 0
            self._outside[name] = Neighbours(exterior, on_body)
        linear, links = self._linear
        inside, fixed = (
            links.with_partners(np.unique(linear.dofmap.list[each[device.labels]]))
            for each in (iron, others)
        )
        if mpi.largest(mesh.comm, np.isin(inside, fixed)) > 0:
            return None
        x = linear.tabulate_dof_coordinates()[:, :2]
        near, far = (self._distances(x, parts, is_periodic) for parts in (moving, [*held, rim]))
        reach = np.ptp(own.nodes, axis=(0, 1)).max() / 2
        share = near / np.minimum(near + far, reach)
        values = np.clip(1.25 - 1.5 * share, 0, 1)
        values[inside], values[fixed] = 1, 0
        return assembly.function(linear, values)

    @cached_property
    def _linear(self) -> tuple[fem.FunctionSpace, Links]:
        """The space of the weights, and its periodic links."""
        mesh, pairs = self._device.mesh, without_signs(self._device.inputs.pairs)
        space = fem.functionspace(mesh.domain, ("Lagrange", 1))
        return space, Periodicity(mesh, pairs, space).links

    def _distances(self, x: np.ndarray, parts: list[Outline], is_periodic: bool) -> np.ndarray:
        """From the dofs at x to some edges. If periodic, their neighbouring copies count too."""
        along = np.linspace(0, 1, 5)
        points = np.vstack(
            [part.points(along).reshape(-1, 2) for part in parts if len(part)] or [x[:0]]
        )
        if not is_periodic:
            return KDTree(points, compact_nodes=False).query(x)[0]
        moves = [seam.isometry for seam in self._device.sector.seams]
        copies = [move(points) for each in moves for move in (each, each.inverse)]
        found = KDTree(np.vstack([points, *copies])).query(x)[0]
        # Partners must agree exactly, also where the nearest copy is not among these.
        comm, links = self._device.mesh.comm, self._linear[1]
        keys = links.classes(links.numbers).keys[links.dofs]
        classes, index = np.unique(mpi.joined(comm, keys), return_inverse=True)
        least = np.full(len(classes), np.inf)
        np.minimum.at(least, index, mpi.joined(comm, found[links.dofs]))
        found[links.dofs] = least[np.searchsorted(classes, keys)]
        return found

    def __call__(self, solution: Solution) -> Quantities:
        powers: dict[str, np.ndarray] = {}
        for names, integrals in self._powers:
            values = np.transpose([integral.values(solution) for integral in integrals])
            powers |= dict(zip(names, values, strict=True))
        has_axis = self._device.inputs.is_axisymmetric
        for name, neighbours in self._outside.items():
            assert self._space is not None
            pull = _pull(self._space, neighbours, solution, self._centres[name])
            powers[name] += pull[1:2] if has_axis else pull
        names = [name for name in self._members if name in powers]
        forces = {
            f"force.{name}.{axis}": Quantity(powers[name][k], "N")
            for name in names
            for k, axis in enumerate("z" if has_axis else "xy")
            if self._is_defined[name][k]
        }
        return forces | {
            f"torque.{n}": Quantity(powers[n][2], "N*m")
            for n in names
            if not has_axis and self._is_defined[n][2]
        }


def _pull(
    space: OpenSpace, neighbours: Neighbours, solution: Solution, centre: np.ndarray
) -> np.ndarray:
    """The stress on a part's surface. Only the cross terms with the field of others remain."""
    rule, body = neighbours.rule, neighbours.body
    densities, applied = space.boundary.densities(solution)(), solution.read(space.applied_field)
    gradients = (
        rule.gradient(*np.split(densities, [space.boundary.exterior.panels.trace_size]))[:, body],
        neighbours.gradient(densities),
    )
    points, normal = rule.x[:, body], rule.normal[:, body]
    a, b = (space.flux_density(each, points) + applied[:, None, None] for each in gradients)
    b, (x, y) = b.conj(), points - centre[:, None, None]
    traction = (a * (b * normal).sum(0) + b * (a * normal).sum(0) - (a * b).sum(0) * normal).real
    power = np.array([*traction, x * traction[1] - y * traction[0]])
    areas = rule.weights[body] * space.length(points)
    return (solution.mean or 1) * (power * areas).sum(axis=(1, 2)) / MU0
