"""The parts of a study's chapter, each written from its datasets."""
