"""The market's units: what they are, and what each can do in a period."""
