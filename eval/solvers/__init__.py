"""The paper's study of LFCSP solvers."""
