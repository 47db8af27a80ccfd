"""The measures of a form: which are empty, and how DOLFINx needs them numbered."""

import warnings

import numpy as np

from quasiflux.core import mpi
from quasiflux.core.errors import AccuracyWarning, InputError

import ufl


def without_empty_terms(form: ufl.Form | None, comm: mpi.Comm) -> ufl.Form | None:
    """Drop the integrals that are zero or cover nothing. A tag that marks nothing is suspect."""

    def covers_something(term: ufl.Integral) -> bool:
        data, tags = term.subdomain_data(), term.subdomain_id()
        if isinstance(data, list):
            return mpi.total(comm, sum(len(entities) for _, entities in data)) > 0
        if tags != "everywhere" and data is None:
            raise InputError(
                f"a measure has the tag {tags} but no subdomain_data. Make it like "
                'ufl.Measure("dx", mesh.domain, subdomain_data=mesh.cell_tags).'
            )
        if tags != "everywhere" and not mpi.total(comm, np.isin(data.values, tags).sum()):
            warnings.warn(
                f"Nothing has the tag {tags}, so its term is 0.", AccuracyWarning, stacklevel=2
            )
        return True

    terms = form.integrals() if isinstance(form, ufl.Form) else ()
    kept = [
        t for t in terms if not isinstance(t.integrand(), ufl.classes.Zero) and covers_something(t)
    ]
    return ufl.Form(kept) if kept else None


def with_distinct_subdomains(form: ufl.Form) -> ufl.Form:
    """Number the lists of entities that a form's measures bring, as DOLFINx needs them.

    Each measure of `assembly` has the id 1 and a list of its own, so that forms on different
    regions share one compiled kernel. DOLFINx takes one table for each type of integral.
    """
    terms, domain = [], form.ufl_domains()[0].ufl_cargo()
    if form.integrals_by_type("interior_facet") and domain.comm.size > 1:
        cells = domain.topology.index_map(domain.topology.dim)
        if (
            not mpi.total(domain.comm, cells.num_ghosts)
            and mpi.largest(domain.comm, cells.size_local) < cells.size_global
        ):
            raise InputError(
                "under MPI, dS needs ghost cells, and our own meshes have none. Use one rank, or a "
                "DOLFINx mesh with GhostMode.shared_facet."
            )
    for kind in dict.fromkeys(term.integral_type() for term in form.integrals()):
        alike = form.integrals_by_type(kind)
        lists = {id(data): data for term in alike if (data := term.subdomain_data()) is not None}
        if all(isinstance(data, list) and len(data) == 1 for data in lists.values()):
            numbers = {key: number for number, key in enumerate(lists, 1)}
            table = [(numbers[key], data[0][1]) for key, data in lists.items()] or None
            alike = [
                term.reconstruct(
                    subdomain_id=numbers.get(id(term.subdomain_data())), subdomain_data=table
                )
                for term in alike
            ]
        terms += alike
    return ufl.Form(terms)
