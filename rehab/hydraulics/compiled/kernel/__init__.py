"""The part that numba compiles. Only `compiled.availability` imports it."""
