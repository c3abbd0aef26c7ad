"""The walk up and down: the phases of a life, the kernel, and the paths of a swarm."""
