"""From HIV prevalence data to a policy report, with the uncertainty carried through."""
