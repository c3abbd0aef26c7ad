"""The tracker's compiled loops over particles. They release the GIL, so swarms run on threads."""
