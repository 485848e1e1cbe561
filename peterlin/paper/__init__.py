"""The paper's tables and figures, its published values, and the comparison. Imports results and render."""
