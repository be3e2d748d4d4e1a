"""A model's infectious compartment split into any number n of stages, with n a symbol."""
