"""How often a run evaluated its rates."""

_STAGES = {"explicit Runge–Kutta SSP(10,4)": 10, "explicit Runge–Kutta DP5(4)": 6}


def stages(answer):
    """In the steps that were accepted, so that the others count as a cost."""
    method = answer["solver"]["method"]
    if method not in _STAGES:
        raise SystemExit(f'the stages of "{method}" are not known; add them to {__file__}')
    return answer["solver"]["steps"] * _STAGES[method]
