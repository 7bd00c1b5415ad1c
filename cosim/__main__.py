"""`python -m cosim`, for where the `cosim` command is not on the path."""

from .cli import main

main()
