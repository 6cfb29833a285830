"""From steps to a prior: likelihoods, the posterior, its search and sampling, and projection."""
