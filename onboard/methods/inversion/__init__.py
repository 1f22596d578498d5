"""The linear algebra and the regression that `volterra`, `bayes`, `harmonic` and `jfunction` share.

Each of those methods balances the moments of the roll equation along the measured motion.

    banded            the Volterra operator as a band matrix, and least squares through it
    smoothing         a smooth motion through the samples, and the equation linearised about it
    residuals         the size of the errors at the frequencies where the terms act
    coefficient_sets  joining and selecting sets of coefficients
    constraints       what the user or an earlier decay has settled
    regression        least squares for the terms, and the choice among them
    polynomial        the iteration that refines the motion and the terms together
    fitted_record     that iteration, started for a decay or a forced roll
    result            from the coefficients to a candidate estimate

"Jiang" and "Han" in the comments are the papers that `volterra` and `bayes` cite in full.
"""
