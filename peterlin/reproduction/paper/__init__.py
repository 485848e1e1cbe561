"""The paper's tables and figures, its published values, and the comparison with those."""
