"""The true population: spawned, drifted, aged and thinned, then gathered into densities."""
