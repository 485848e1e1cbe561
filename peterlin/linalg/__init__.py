"""Assembly, condensation and Newton's method. This part knows no fluid."""
