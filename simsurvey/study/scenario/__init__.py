"""The scenario, and the oceans that its uncertain values give."""
