"""Study files, runs and sweeps."""
