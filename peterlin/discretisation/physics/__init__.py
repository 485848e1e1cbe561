"""The physics of a system. Each has its fields, its terms and its outputs."""
