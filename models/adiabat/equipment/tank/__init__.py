"""The stirred tank, with all its steady states."""
