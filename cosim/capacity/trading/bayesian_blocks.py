"""Scargle's Bayesian blocks: the steps of constant density that best fit a histogram."""

import numpy as np

from ...core.arrays import Floats, Ints

# A floor that keeps the logarithm finite for a block without weight or width.
_TINY = 1e-100


def best_blocks(weight: Floats, edges: Floats, count: int) -> Ints:
    """Join each histogram's cells into `count` blocks, by dynamic programming.

    A block of total weight W has the *fitness* W ln(W / width), and the sum of these is maximised.

    Args:
        weight: What each cell holds, as [histogram, cell].
        edges: The cells' rising edges, as [histogram, cell + 1].
        count: The number of blocks.

    Returns:
        The indices in `edges` where the second and later blocks start, as [histogram, count - 1].
    """
    histogram_count, edge_count = edges.shape
    cumulative = np.column_stack([np.zeros(histogram_count), weight.cumsum(axis=1)])
    ends_after_start = np.tri(edge_count, k=-1, dtype=bool)
    penalty = np.where(ends_after_start, 0.0, -np.inf)
    starts = np.zeros((histogram_count, count - 1), dtype=np.int64)
    for row in range(histogram_count):
        # These describe every possible block, as [its last edge, its first edge].
        total = np.maximum(cumulative[row, :, None] - cumulative[row], _TINY)
        width = np.maximum(edges[row, :, None] - edges[row], _TINY)
        fitness = total * np.log(total / width) + penalty

        # best[n][edge] is the highest fitness of n + 1 blocks that cover all cells up to the edge.
        best = [fitness[:, 0]]
        for _ in range(count - 2):
            best.append((fitness + best[-1]).max(axis=1))

        # Walk back from the last edge. Each block ends where the one after it starts.
        edge = edge_count - 1
        for block in reversed(range(count - 1)):
            edge = int((fitness[edge] + best[block]).argmax())
            starts[row, block] = edge
    return starts
