"""What every estimator stands on: its base classes, the view of its fit, its stored form."""
