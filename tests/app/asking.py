"""What the page sends."""

import base64

import pandas as pd
from scipy.integrate import solve_ivp

ADDRESS = "http://127.0.0.1:8765"
MALTA = {"country": "Malta", "at": "Valletta", "days": 120}


def answer(client, question, **asked):
    reply = client.post(f"/ask/{question}", json=asked)
    assert reply.status_code == 200, reply.text
    return reply.json() if reply.headers["content-type"] == "application/json" else reply.content


def faults(client, question, **asked):
    """The messages by field."""
    reply = client.post(f"/ask/{question}", json=asked)
    assert reply.status_code == 422, reply.text[:300]
    return {fault["field"]: fault["message"] for fault in reply.json()["faults"]}


def table(text, name="counts.csv"):
    return {"name": name, "content": base64.b64encode(text.encode()).decode()}


def wave(days=90):
    """A fifth of the onsets of SEIR with R0 = 2.2 and periods of 3 and 5 days among 100,000, from 1 January 2024."""

    def change(t, state):
        S, E, I, _ = state
        infection = 2.2 / 5 * S * I / 1e5
        return [-infection, infection - E / 3, E / 3 - I / 5, E / 3]

    onsets = solve_ivp(change, (0, days), [1e5 - 80, 30, 50, 0], t_eval=range(days + 1), rtol=1e-8).y[3]
    cases = (0.2 * (onsets[1:] - onsets[:-1])).round().astype(int)
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=days), "cases": cases})
