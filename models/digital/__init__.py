"""Integer twins, equal to the RTL bit for bit."""
