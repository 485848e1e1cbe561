"""From results to LaTeX, Markdown and PNG. Imports arrays and results, and not Firedrake."""
