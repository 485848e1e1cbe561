"""The runs of the paper's examples: their parallel computation and their storage."""
