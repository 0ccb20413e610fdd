"""One module of figures for each stage."""
