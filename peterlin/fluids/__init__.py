"""What flows: each model's stress, relaxation and rest state. Imports arrays and pointwise, and knows no mesh."""
