"""Experiments that go beyond the paper, for docs/studies.md."""
