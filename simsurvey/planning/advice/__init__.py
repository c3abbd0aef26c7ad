"""Advice: remedies for a survey's error, tried by simulation."""
