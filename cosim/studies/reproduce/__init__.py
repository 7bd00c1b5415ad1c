"""Published results beside ours, with a module for each paper or thesis. Start at `findings.py`."""
