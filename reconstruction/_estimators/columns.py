"""The columns of the arrays that the compiled fit works on.

A *table* has a row for each real sample. Its model is

    Σ_tones modulation·e^(−rate·envelope)·[cosine·cos(ω·time − quadrature) − sine·sin(ω·time − quadrature)]
    + Σ_terms coefficient·baseline,

where `envelope` is the time that the envelope decays in (|t| or t²), and `quadrature` is π/2 for an imaginary part and
0 otherwise. `modulation` is 1, or the beat that makes a tone into a multiplet of equal lines. A Bessel carrier has
cosine·J₀(ω·time) in the brackets. The baseline is the offset or its drift polynomial.

The *parameters* are four for each tone, then one coefficient for each baseline column, and then a cosine and a sine for
each *satellite*. A satellite is a line at multiple·ω + shift under the envelope of the last tone: one of its harmonics,
or what a line of its multiplet differs from the others by.
"""

# Columns of a table. Shots are zero for Gaussian noise, and the baseline terms fill all the remaining columns.
TIME, QUADRATURE, ENVELOPE, MODULATION, VALUE, WEIGHT, SHOTS, BASELINE = range(8)

# Parameters of a tone.
OMEGA, RATE, COSINE, SINE, PER_TONE = range(5)

# Columns of the places of the satellites.
MULTIPLE, SHIFT = range(2)

# Columns of a linearisation. The derivatives of the model by each parameter fill all the remaining columns.
FITTED, DEVIANCE, INFORMATION, CURVATURE, JACOBIAN = range(5)
