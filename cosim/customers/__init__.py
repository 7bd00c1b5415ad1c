"""The households on a feeder: appliances, devices and meters."""
