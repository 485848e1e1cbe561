"""Each model's stress, relaxation and rest state. A fluid knows no mesh."""
