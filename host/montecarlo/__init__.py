"""The parts of `stochadc sweep`: its jobs, their journal, the cluster, and the yield."""
