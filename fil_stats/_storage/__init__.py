"""Saved fits: a zip of a JSON manifest and .npy arrays, described in docs/file-format.md."""

from .files import dumps, load, loads, save

__all__ = ["dumps", "load", "loads", "save"]
