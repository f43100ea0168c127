"""The estimators of Wang, Zhou and Zhu as published, and their baseline."""
