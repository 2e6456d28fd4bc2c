"""The numba kernels. Arrays in, arrays out: they allocate nothing and know nothing of models."""
