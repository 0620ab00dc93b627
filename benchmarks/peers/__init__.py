"""The workloads as a skilled user of another tool would solve them, in double precision. None imports epifront.

``prepare(case, **settings)`` does what is not timed, such as compiling, and returns the function that is.
"""
