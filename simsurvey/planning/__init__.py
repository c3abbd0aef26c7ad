"""Planning a cruise: comparing designs, and searching for a better route."""
