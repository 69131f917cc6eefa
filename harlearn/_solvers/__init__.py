"""Numerical routines on plain arrays. Import the modules by name: most of them load numba."""
