"""Optimal power flow: the least-cost dispatch of quadratic offers on a lossless DC network."""
