"""Flows that nobody chose, each against an independent answer. docs/validation.md has the ranges and the counts."""
