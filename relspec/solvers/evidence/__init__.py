"""Laws conditioned on evidence: the remaining life, Bayes' rule, and load against strength."""
