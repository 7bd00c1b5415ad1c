"""A run's figures. `Results.plot` gives them one at a time, and the report lays them out.

`catalogue.py` names every figure, with the function that draws it and the data that it needs.
"""
