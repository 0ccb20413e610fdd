"""A study: its settings as the config states them, with its model and data read and checked."""
