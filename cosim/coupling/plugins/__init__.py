"""Other people's mosaik simulators: starting them, and connecting them to ours."""
