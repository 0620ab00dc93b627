"""One file for each workload. It has

- ``case(small)``, which states the problem, and ``scenario(case)``, which is the same for epifront;
- ``SOLVERS``, of which the first is epifront and the measure of the others;
- ``REFERENCE``, which gives the converged answer, and the ``error`` against it that is ``ALLOWED``.
"""
