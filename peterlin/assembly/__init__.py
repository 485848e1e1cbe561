"""Cell-wise assembly of hybrid forms: residuals, Jacobians and samples. This part knows no fluid."""
