"""The solvers' names, apart from their code so that the command's help loads no NumPy."""

SOLVERS = ("fcls", "nnls", "scls", "ucls", "scaled")
