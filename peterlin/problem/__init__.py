"""The continuous problem. Nothing here knows of a discretisation."""
