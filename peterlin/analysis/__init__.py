"""Goals: their errors, their derivatives, and meshes that are refined for them."""
