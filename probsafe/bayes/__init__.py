"""The PyMC model and its sampling. Only `model`, `walk` and `sampler` import PyMC."""
