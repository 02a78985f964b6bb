"""A problem and a partition come in, and a linear program on measures goes out. Each formulation has a file.

Trajectories are in `liouville`, which takes its rule from `generator` and its measures from `supports`.
"""
