"""What the methods share.

A method checks its record (`record_checks`), models the moment (`excitation`, `anchor`), chooses
its terms (`selection`, `priors`), and turns them into values and curves (`coefficients`,
`simulation`, `misfit`). Its answer then passes `acceptance` (`limits`, `jumps`, `refusal`).
"""
