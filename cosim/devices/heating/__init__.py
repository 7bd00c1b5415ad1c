"""Heat pumps and hot water cylinders, which both store heat."""
