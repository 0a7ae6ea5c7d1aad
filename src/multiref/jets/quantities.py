"""The names of what can be computed of a jet. The Snakefile reads this, so it is light."""

# The most axes of N-subjettiness.
MOST_AXES = 8
# The exponent β of the angle, by the ending of a quantity's name.
BETAS = {"b05": 0.5, "b1": 1.0, "b2": 2.0}

KINEMATICS = ("px", "py", "pz", "m", "pt", "eta", "phi")
# By name, the number of axes. They are those of the LHC Olympics: β = 1, and one-pass kT axes.
REFINED_TAUS = {f"tau{n}": n for n in range(1, MOST_AXES + 1)}
# By name, the number of axes and β. The axes are the exclusive kT subjets, which is much quicker.
SUBJET_TAUS = {f"{tau}{end}": (n, BETAS[end]) for end in BETAS for tau, n in REFINED_TAUS.items()}
# By name, the numerator and the denominator.
TAU_RATIOS = {
    f"tau{n}{n - 1}{end}": (f"tau{n}{end}", f"tau{n - 1}{end}")
    for end in ("", *BETAS)
    for n in range(2, MOST_AXES + 1)
}
SUBSTRUCTURE = ("msd", "nconst", "ptd", "tagger", *REFINED_TAUS, *SUBJET_TAUS)
# The quantities by the names that end a collection's lists, where NanoAOD calls the mass `mass`.
IN_LISTS = {"mass": "m"} | {name: name for name in (*KINEMATICS, *SUBSTRUCTURE, *TAU_RATIOS)}

LEADING_JETS = 3
# The columns that a file of particles offers. Each has its quantity, and its jet's rank from 0.
LEADING_COLUMNS = {
    f"{quantity}j{rank + 1}": (quantity, rank)
    for rank in range(LEADING_JETS)
    for quantity in (*KINEMATICS, *SUBSTRUCTURE)
}

# Keeps a ratio finite for a jet of one or two particles, whose τ1 or τ2 is zero.
TAU_OFFSET = 1e-5
# The radius of the LHC Olympics' jets.
OLYMPICS_RADIUS = 1.0
# In GeV. A softer jet does not count as one.
SMALLEST_JET_PT = 20.0
