"""Advancing in time or solving for a steady flow, and observing it. Imports schemes and output."""
