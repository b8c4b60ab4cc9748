"""The layout of the arrays that the compiled fit works on.

A *table* has a line for each real sample. Its model is

    Σ_tones e^(−rate·age)·[cosine·cos(ω·time − lag) − sine·sin(ω·time − lag)] + Σ_terms coefficient·baseline,

where the lag is π/2 for an imaginary part and 0 otherwise. The *parameters* are four for each tone, and then one
coefficient for each baseline column.
"""

# Columns of a table. Shots are zero for Gaussian noise, and the baseline terms fill all the remaining columns.
TIME, LAG, AGE, VALUE, WEIGHT, SHOTS, BASELINE = range(7)

# Parameters of a tone.
OMEGA, RATE, COSINE, SINE, PER_TONE = range(5)

# Columns of a linearisation. The derivatives of the model by each parameter fill all the remaining columns.
FITTED, DEVIANCE, INFORMATION, CURVATURE, JACOBIAN = range(5)
