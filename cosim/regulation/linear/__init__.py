"""The feeder as a linear model, and the programmes that policies solve on it."""
