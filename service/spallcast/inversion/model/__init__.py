"""The statistical model: the prior, how a measurement departs from a run, and the posterior."""
