"""Blocks of keys and values, and plain ranges. Nothing here knows finance."""
