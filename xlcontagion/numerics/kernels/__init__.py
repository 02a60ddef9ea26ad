"""Arithmetic that serves one model only."""
