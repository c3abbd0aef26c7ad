"""From plankton hauls to production: what the methods for hauls share."""
