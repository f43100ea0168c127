"""Fits to a Dask data frame: learn on a bounded sample, and estimate from sums over every row.

Dask itself is imported only once such a frame arrives.
"""

from .source import PartitionedSource, is_dask_frame

__all__ = ["PartitionedSource", "is_dask_frame"]
