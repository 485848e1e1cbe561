"""From a rheometer's tables to a fluid."""
