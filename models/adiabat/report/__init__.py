"""Results for people: the terminal, plots, HTML and exports."""
