"""From a real survey's hauls to a scenario that is its twin. Start at `calibrate.py`."""
