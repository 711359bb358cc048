"""Twins of the back ends, in a module named by `BackEnd.module`."""
