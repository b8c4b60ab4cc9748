"""The columns of the arrays that the compiled fit works on.

A *table* has a row for each real sample. Its model is

    Σ_tones e^(−rate·envelope)·[cosine·cos(ω·time − quadrature) − sine·sin(ω·time − quadrature)]
    + Σ_terms coefficient·baseline,

where `envelope` is the time that the envelope decays in (|t| or t²), and `quadrature` is π/2 for an imaginary part and
0 otherwise. The baseline is the offset or its drift polynomial. The *parameters* are four for each tone, then one
coefficient for each baseline column, and then a cosine and a sine for each harmonic. Harmonics are the multiples 2, 3,
… of the last tone's frequency, under that tone's envelope.
"""

# Columns of a table. Shots are zero for Gaussian noise, and the baseline terms fill all the remaining columns.
TIME, QUADRATURE, ENVELOPE, VALUE, WEIGHT, SHOTS, BASELINE = range(7)

# Parameters of a tone.
OMEGA, RATE, COSINE, SINE, PER_TONE = range(5)

# Columns of a linearisation. The derivatives of the model by each parameter fill all the remaining columns.
FITTED, DEVIANCE, INFORMATION, CURVATURE, JACOBIAN = range(5)
