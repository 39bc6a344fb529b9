"""The part that numba compiles. Only `batch.availability` imports it."""
