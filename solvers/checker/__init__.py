"""The checker proves a result a second time, by code that shares nothing with the search.

It is kept plain, so that it can be read and trusted. Read it in this order:

    rules.py      the game: what a player can afford, what opens, and who captures what
    figures.py    a result's strategies and amounts, held against those rules
    terms.py      one player's takings against mixed rivals, as a sum of simple terms
    model.py      those terms as a MILP in which every affordable site is a variable
    cuts.py       a smaller form of that MILP for proportional choice, with rows added on demand
    problems.py   which MILP bounds which regret in each regime
    exhaustion.py every set in turn, for the one kind of problem that has no MILP
    relaxation.py bounds on the terms, from any multipliers
    tree.py       a proof by such bounds, which is read in place of solving the MILP
    proof.py      the verdict on a result
    proof_file.py the verdicts on the results and trees in someone's file
    plans.py      the verdict on assessed plans and their best replies
    lp_files.py   the same MILPs as files

Of the rest of siteduel it imports only plain data and `solvers.cbc`, which `make lint` enforces.
"""
