"""Saving models' state as plain arrays and JSON, and putting it back into newly made models.

A model needs no code for this, as long as all that changes in it is plain data in its attributes:
numbers, text, dates, arrays, NumPy's random generators, containers, and objects made of those.

1. `origins.Origins` lists every object that the models hold before their first step.
2. `saving.save` writes those that have changed since, and the new objects that they now hold.
3. `restoring.restore` makes the same changes to models that were made from the same inputs.

A class that holds something else, such as an OpenDSS context, has three ways to say so:

- `NOT_STATE`, a tuple of the names of attributes that are neither saved nor restored;
- `state_saving()`, which is called before a save, to copy outside state into an attribute;
- `state_restored()`, which is called once every object has its attributes back. The objects'
  calls come in no particular order, so one must not rely on another's.

Unlike a pickle, saved state names no function to call, so restoring it runs none of its choosing.
"""
