"""What is projected out, which rows are dependent, sums over rows, and the solve."""
