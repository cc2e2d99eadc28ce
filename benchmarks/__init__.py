"""Times adiabat against what a competent user would write by hand."""
