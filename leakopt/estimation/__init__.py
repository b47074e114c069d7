"""What all tasks that fit readings share: observations, the forward model and posteriors."""
