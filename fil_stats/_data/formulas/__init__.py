"""The text of a formula, by its grammar, becomes terms and their expressions."""
