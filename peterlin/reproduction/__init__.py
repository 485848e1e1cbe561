"""All that serves the paper alone. Nothing below this part knows of it."""
