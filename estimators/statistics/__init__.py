"""The statistics that the methods are built from, each for every replicate at once."""
