"""What if: scenarios, sweeps, sensitivity, and the search for an intervention."""
