"""What a model's nodes are: their wiring, supplies and voltage bases, and where they lie.

`nodes.survey` is the way in. It follows the `wiring`, tells live phases from `neutral_and_dead`
nodes, traces their `supplies` and chooses their `bases`. `topology` and `layout` give the feeder's
shape, and `load_phases` says how each load is connected.
"""
