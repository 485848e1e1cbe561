"""What flows: each model's stress, relaxation and rest state. Imports base and pointwise, and knows no mesh."""
