"""Mutation testing: faults put into the RTL, each of which the regressions should catch."""
