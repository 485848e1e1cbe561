"""The runs of the paper's examples: computing them side by side, and keeping them."""
