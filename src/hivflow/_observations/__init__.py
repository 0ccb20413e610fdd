"""Observations from the files that people have: spreadsheets and agencies' exports."""
