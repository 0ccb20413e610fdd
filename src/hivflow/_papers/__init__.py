"""What the five papers print, beside what their models give."""
