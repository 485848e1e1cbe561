"""The reproduction of the paper. No lower layer imports it."""
