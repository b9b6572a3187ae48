"""A rule of 1,000 centres and 12 covariates behind FastAPI, with no key check and no audit."""

import numpy as np
from fastapi import FastAPI
from pydantic import BaseModel

NAMES = [f"x{j + 1}" for j in range(12)]
CENTRES = np.random.default_rng(0).uniform(-1, 1, (1000, 12))
COEFFICIENTS = np.random.default_rng(1).normal(size=1000)
SQUARES = (CENTRES**2).sum(axis=1)
app = FastAPI()


class Request(BaseModel):
    covariates: dict[str, float]


def scores(x: np.ndarray) -> np.ndarray:
    z = np.sqrt(3 * np.maximum((x**2).sum(axis=1)[:, None] - 2 * x @ CENTRES.T + SQUARES, 0))
    return np.asarray(((1 + z) * np.exp(-z)) @ COEFFICIENTS)


@app.post("/recommend")
async def recommend(request: Request) -> dict[str, float | str]:
    score = float(scores(np.array([[request.covariates[name] for name in NAMES]]))[0])
    return {"treatment": "1" if score > 0 else "0", "score": score}
