"""Whether a steady flow is stable, where it stops being so, and what lies beyond."""
