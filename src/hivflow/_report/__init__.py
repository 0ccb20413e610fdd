"""Figures, tables, prose and pages. All of it is made from datasets; nothing is computed anew."""
