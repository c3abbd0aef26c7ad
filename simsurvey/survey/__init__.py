"""The survey: stations, their order, the ship's clock, the gear, and the hauls."""
