"""Whether a flow would stay laminar, as the model assumes."""

import numpy as np

from quasiflux.models.pipe.inputs import PipeInputs
from quasiflux.models.pipe.section import Section
from quasiflux.results.result import Result

_TRANSITION = 2100


def turbulence_warnings(result: Result, inputs: PipeInputs) -> list[str]:
    """By the Reynolds number of Metzner and Reed, 8 ρ V² over the stress at the wall.

    A Newtonian fluid gets the usual one, from the hydraulic diameter. In a round pipe the two are
    the same. In time, the peaks of speed and stress count.
    """
    fluid = inputs.fluid
    if fluid.density is None or not np.any(result["flow_rate"]):
        return []
    section = Section.of(result.mesh, inputs)
    speed = np.abs(result["flow_rate"]).max() / section.area
    reynolds = 8 * fluid.density * speed**2 / np.abs(result["wall_shear_stress"]).max()
    if not fluid.yield_stress and fluid.viscosity:
        reynolds = fluid.density * speed * 4 * section.area / section.perimeter / fluid.viscosity
    if reynolds <= _TRANSITION:
        return []
    return [
        f"The Reynolds number is {reynolds:,.0f}. Above about {_TRANSITION:,} the flow turns "
        "turbulent, and this model is laminar: a real pipe would carry less, or need a higher "
        "gradient. Use a turbulent friction factor there."
    ]
