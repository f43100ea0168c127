"""Fits to a Dask data frame: a reader of its partitions, and a plan that sums over them.

Dask itself is imported only once such a frame arrives.
"""
