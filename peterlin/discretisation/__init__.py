"""The forms, each written once, and the steps that solve them."""
