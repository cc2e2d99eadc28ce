"""Species, thermochemistry, reactions and rate laws. Knows no solver and no file."""
