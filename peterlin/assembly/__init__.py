"""Cell-wise assembly of hybrid forms: residuals, Jacobians and values at points. Nothing here knows of fluids."""
