"""Writers of LaTeX, Markdown and PNG files from stored runs, with a record of their provenance."""
