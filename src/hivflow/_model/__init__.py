"""The model language: from a YAML file to compartments, flows and expressions."""
