"""The four papers' methods in their plain published form, one module a paper.

These are references, to be read with the paper at hand. They keep the paper's steps and symbols,
give no intervals, and never judge whether a record can support an answer. The daemon and the
commands do not import them; `tests/methods/published` compares each with the product's method.

    module          paper                       the product's method
    jiang           Jiang et al. (2017)         volterra
    han_kinoshita   Han and Kinoshita (2012)    bayes, harmonic
    park            Park et al. (2017)          jfunction
    hou             Hou, Zou and Liu (2018)     rdt

All signals are evenly sampled, in SI units and radians, with time zero at the first sample.
"""
