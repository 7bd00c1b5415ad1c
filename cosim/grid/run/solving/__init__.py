"""The parts of `solver.Solver`: the loads and generation that it sets, and its checks."""
