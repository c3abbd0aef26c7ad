"""Placing stations: lines and strata, searched on a map of what each haul would add to the error."""
