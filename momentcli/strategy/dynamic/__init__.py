"""A dynamic problem comes in, and a bound over its trajectories goes out, with what attains it if that is asked for.

`trajectories` chooses the relaxations: orders, segments and meshes. `simulated`, `noise` and `regions` each extend it
with what they look for: a trajectory, a mean over sampled paths, or a set of starts.
"""
