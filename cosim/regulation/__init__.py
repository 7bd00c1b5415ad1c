"""The network operator: its forecast and model of a feeder, and the policies that it can follow."""
