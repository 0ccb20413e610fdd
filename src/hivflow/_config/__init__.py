"""The config file: its schema, and the studies that it describes."""
