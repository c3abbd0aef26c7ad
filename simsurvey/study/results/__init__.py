"""From what every ocean gave to the tables and the findings."""
