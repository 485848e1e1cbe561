"""Fitting a constitutive model to rheometer data."""
