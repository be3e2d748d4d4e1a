"""Results about one compartment model: their numerical checks, figures and report."""
