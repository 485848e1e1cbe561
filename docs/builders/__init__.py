"""What builds the manual's tables and pictures. `make validation` runs these, and they import the demos."""
