"""Period distributions, compartment models and their readers."""
