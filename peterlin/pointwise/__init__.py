"""UFL expressions, and their derivatives, as compiled functions of one point. Imports base."""
