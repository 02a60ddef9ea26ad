"""Synthetic risk transfers on a bank's loan book, and the capital that they release."""
