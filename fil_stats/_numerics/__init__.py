"""Linear algebra on tall arrays, absorbed effects, and functions of a long column."""
