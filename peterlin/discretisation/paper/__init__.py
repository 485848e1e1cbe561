"""The paper's comparison, with continuous elements. Imports schemes, but not its hdg."""
