"""Software descriptions of the converters, in numpy and numba."""
