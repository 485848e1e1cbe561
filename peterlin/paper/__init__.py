"""The paper: a declaration of each table and figure, its published values, and the comparison."""
