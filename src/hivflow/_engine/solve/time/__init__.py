"""Time in a rate. `analysis` finds how it enters, and the other modules act on that."""
