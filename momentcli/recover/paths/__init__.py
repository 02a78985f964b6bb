"""A solved relaxation comes in as `Evidence`, and the best trajectory that a simulation confirms goes out as a `Run`.

A search takes guesses, improves them locally, and checks them. For a flow these are `guesses`, `shooting` and
`simulation`; `steps` has the same three for a map.
"""
