"""The posterior: one normal prior on functions, brought into the model class, as a PyMC model.

Only `model`, `envelope` and `compiled` import PyMC or PyTensor.
"""
