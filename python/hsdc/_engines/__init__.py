"""The engines, what they share, and the choice among them."""
