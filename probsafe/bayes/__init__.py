"""The posterior: one normal prior on functions, brought into the model class, as a PyMC model.

The manual's page on the prior has the formulas. They are built in this order:

    observations                    the samples as a likelihood
    features, parts, base_prior     the normal prior, and its named `variables`
    class_prior                     brings it into the class, and adds `missing` and `stated`
    arrays, parameters              the same as plain arrays, in coordinates that suit a sampler
    graph                           from those to a member of the class, and the samples' rates
    compiled, sampler               the graph compiled once, and sampled
    model                           the graph as a PyMC model
    fit, idata, adopted             draws, their labelled form, and a user's own

Only `graph`, `envelope`, `compiled`, `fast_path`, `model` and `observe` import PyMC or PyTensor.
"""
