"""Kind `stability`: a Lyapunov function is shaped on sample states, and a level set of it is then proved.

`linear` gives the first V, `shaping` improves it, `proving` finds its level, and `regions` takes them in turn.
"""
