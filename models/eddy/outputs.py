"""The fields, losses and energy of the planar eddy-current model."""

import numpy as np

from quasiflux.circuits.circuit import Circuit
from quasiflux.core.quantity import Quantities, Quantity
from quasiflux.forms import eddy as forms
from quasiflux.models.eddy.device import MeshedDevice
from quasiflux.results.fields import Field, gradient_degree
from quasiflux.results.integrals import Integral
from quasiflux.solvers.solution import Solution

import ufl


def field_outputs(device: MeshedDevice) -> dict[str, Field]:
    """E is J/σ in solid conductors, and the induced field elsewhere."""
    d, a, j, degree = device.symbols, device.potential, device.current_density, device.degree
    b, lower = d.frame.curl(a), gradient_degree(device.mesh, degree)
    e = ufl.conditional(ufl.gt(d.conductivity, 0), d.resistivity * j, -a.rate)
    return {
        "vector_potential": Field(a, "T*m"),
        "flux_density": Field(b, "T", lower),
        "magnetic_field": Field(d.magnetic_field(b), "A/m", lower),
        "electric_field": Field(e, "V/m", degree),
        "current_density": Field(j, "A/m^2", degree),
        "loss_density": Field(d.resistivity * j**2, "W/m^3", degree),
    }


class PowerBalance:
    """Currents, voltages, losses, the supplied power and the stored energy.

    Args:
        is_forced: Whether a field is imposed from outside. If not, the currents give the energy of
            all space, the unmeshed included.
    """

    def __init__(self, device: MeshedDevice, circuit: Circuit, is_forced: bool) -> None:
        self._device, self._circuit = device, circuit
        d, a, j = device.symbols, device.potential, device.current_density
        volume, b = d.frame.weight, d.frame.curl(a)
        lossy = device.carries_current & (np.array(list(device.inputs.conductivities.values())) > 0)
        joule = volume * d.resistivity * j * j * device.measure(lossy)
        self._losses = Integral("loss", joule, "W", device.parts(lossy))
        self._work = Integral("work", volume * d.given_density * a.rate * d.sources, "W")
        as_if_linear = volume * ufl.dot(d.magnetic_field(b), b) / 2
        linked = volume * j * a / 2 * device.measure(device.carries_current)
        energy = as_if_linear * d.dx if is_forced else linked
        if device.has_law.any():
            excess = volume * forms.energy_density(b, d.magnetic_field) - as_if_linear
            energy += excess * device.measure(device.has_law)(metadata=d.dx.metadata())
        self._energy = Integral("energy", energy, "J")

    def __call__(self, solution: Solution) -> Quantities:
        device, names = self._device, [each.name for each in self._circuit.terminals]
        currents, voltages = self._circuit.currents_and_voltages(solution)
        given = solution.read(device.given_currents).astype(currents.dtype)
        sources = {device.names[k]: given[k] for k in np.flatnonzero(device.is_source)}
        losses = self._losses(solution)
        supplied = (
            self._work.values(solution)[0] + (solution.mean or 1) * np.vdot(currents, voltages).real
        )
        supplied += sum(losses[key].value for name in sources if (key := f"loss.{name}") in losses)
        through = dict(zip(names, currents, strict=True)) | sources
        return {
            **{f"current.{name}": Quantity(value, "A") for name, value in through.items()},
            **{f"voltage.{n}": Quantity(v, "V") for n, v in zip(names, voltages, strict=True)},
            **losses,
            "loss": Quantity(sum((loss.value for loss in losses.values()), 0.0), "W"),
            "supplied_power": Quantity(supplied, "W"),
            **self._energy(solution),
        }
