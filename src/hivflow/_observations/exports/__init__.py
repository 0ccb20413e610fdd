"""Agencies' exports and other tables that are not laid out as data files."""
