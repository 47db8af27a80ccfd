"""Weak forms as plain UFL functions. They assemble nothing and hold no state.

Each model's module has a `weak_form`, which returns the storage and the residual of

    d/dt storage(u; v) + residual(u; v) = 0,

as two forms, or for several unknowns as two lists. Material laws are functions from UFL to UFL.
A threshold has no derivative, and so no place in a residual: it is stated beside it, as an energy.
"""
