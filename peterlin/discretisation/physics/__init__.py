"""The forms of Section 2, the paper's linear step and the implicit one. Imports schemes, but not its fem."""
