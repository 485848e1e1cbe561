"""From kept runs to LaTeX, Markdown and PNG files, with a record of where they came from."""
