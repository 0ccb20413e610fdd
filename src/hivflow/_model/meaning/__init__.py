"""What a model's compartments and flows mean: as declared, or as the equations' values show.

How an expression is spelled may suggest an answer, but only its values decide.
"""
