"""The parts of `ExtrapolatedRisk`: its folds, its regressors, and the tail that it learns."""
