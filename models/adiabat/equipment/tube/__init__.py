"""Plug flow: tubes, packed and radial beds, and batches."""
