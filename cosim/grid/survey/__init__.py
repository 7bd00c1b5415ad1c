"""What a model's nodes are: their wiring, supplies and voltage bases, and where they lie."""
