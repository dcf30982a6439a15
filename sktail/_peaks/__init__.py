"""Which values count as extreme (thresholds, clusters, blocks), and the fits made of them."""
