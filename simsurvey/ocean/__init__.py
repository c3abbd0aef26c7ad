"""The sea: its region, coast, currents and temperature."""
