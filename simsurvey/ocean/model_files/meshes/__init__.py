"""Where a file's values lie: on a lon/lat grid, a curved grid, or triangles."""
