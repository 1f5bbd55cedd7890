"""Argument checks, threads and progress."""
