"""Equation-oriented reactor design."""
