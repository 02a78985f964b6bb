"""Polynomials, functions and intervals: exact, in balls, and compiled to arrays. It knows nothing of problems."""
