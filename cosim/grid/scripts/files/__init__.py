"""The other files that a script names.

`finder` locates a file, `data_files` reads its numbers, names or bus coordinates, and `curves`
turns its numbers into the properties of a load shape or other curve.
"""
