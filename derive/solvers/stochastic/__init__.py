"""Any compartment model as a Markov process: exact simulation, and Lloyd's fixed-step scheme."""
