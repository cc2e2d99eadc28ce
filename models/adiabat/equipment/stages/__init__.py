"""Sequences of beds or tanks."""
