"""From a scenario and its files to the models that a run steps."""
