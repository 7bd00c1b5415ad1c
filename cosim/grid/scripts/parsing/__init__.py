"""From a script's bytes to words with their full names.

`decoding` makes lines of the bytes, `words` splits each line, `variables` writes out each `@name`,
and `vocabulary` expands the abbreviations.
"""
