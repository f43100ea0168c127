"""From learned instruments to a posterior: candidate priors, moment sums and the batched solve."""
