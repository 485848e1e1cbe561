"""Time stepping and continuation. Each solver takes a ``System``."""
