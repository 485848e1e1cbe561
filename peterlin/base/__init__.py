"""What every part shares: errors, files, ranks, the terminal, and which column of an array is which."""
