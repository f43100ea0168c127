"""Saved fits: a zip of a JSON manifest and .npy arrays, described in docs/file-format.md."""
