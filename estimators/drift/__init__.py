"""The correction for drift: each haul's water, traced back through the analyst's currents."""
