"""From checked options to a fit: their conflicts, the search for a model, and assumptions."""
