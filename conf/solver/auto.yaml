# Gurobi with a full licence; otherwise HiGHS, or SCIP where lazy rows are needed.
name: auto
