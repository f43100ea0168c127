"""Sharing a process with R, and exchanging plain values with it."""
