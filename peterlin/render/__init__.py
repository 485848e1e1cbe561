"""From results to LaTeX, Markdown and PNG. Nothing here needs Firedrake."""
