"""Reactors, exchangers and the other units, each as an IDAES unit model."""
