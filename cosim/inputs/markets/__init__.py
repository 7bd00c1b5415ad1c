"""Published market data: prices, demand, wind and stacks of balancing actions."""
