"""Which parameters drive R0, the endemic levels and the projections."""
