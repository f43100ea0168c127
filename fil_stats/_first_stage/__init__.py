"""From raw instruments to a few learned ones that predict functions of the treatment."""
