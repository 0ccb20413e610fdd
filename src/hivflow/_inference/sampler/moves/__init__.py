"""hivflow's own moves, one in each file. The only move that is emcee's is its `DEMove`.

emcee's snooker move is left out on purpose: in version 3.1.6 it samples too narrowly.
"""
