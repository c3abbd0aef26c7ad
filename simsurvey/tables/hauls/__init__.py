"""From a table of catches, and perhaps one of hauls, to a row for each haul and class."""
