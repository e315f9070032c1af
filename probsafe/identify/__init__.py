"""The machinery behind the model classes: bands, regressions, polytopes and their programs."""
