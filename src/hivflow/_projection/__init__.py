"""The posterior, carried through the ODEs."""
