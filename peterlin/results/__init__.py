"""Runs as files: naming them, computing each once, and keeping them. Imports simulation."""
