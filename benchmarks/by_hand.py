"""What a user would write instead of edgewatch: hourly Ψ_0 and Ψ_1 scores with polars, igraph and numpy."""

import json
import sys

import igraph
import numpy as np
import polars as pl

TAU = ELL = 20


def locality(edges: np.ndarray, hosts: int) -> np.ndarray:
    """igraph's Python interface has no local scan, but it lists the triangles from which Ψ_1 follows."""
    present, edges = np.unique(edges, return_inverse=True)
    count, (src, dst) = len(present), edges.reshape(-1, 2).T
    keys = np.sort(src * count + dst)

    def has(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return keys[np.minimum(keys.searchsorted(a * count + b), len(keys) - 1)] == a * count + b

    degree = np.bincount(src, minlength=count)
    psi1 = degree + np.bincount(src, has(dst, src), count)
    graph = igraph.Graph(count, list(zip(src.tolist(), dst.tolist(), strict=True))).simplify()
    triangles = np.array(graph.list_triangles(), np.int64).reshape(-1, 3).T
    for turn in range(3):
        v, a, b = np.roll(triangles, turn, axis=0)
        psi1 += np.bincount(v, (has(v, a) & has(v, b)) * (has(a, b) + 0 + has(b, a)), count)
    values = np.zeros((2, hosts))
    values[:, present] = degree, psi1
    return values


def main(path: str) -> None:
    flows = (
        pl.scan_csv(path, schema={"time": pl.Int64, "src": pl.Categorical, "dst": pl.Categorical})
        .select(pl.col("time") // 3600, pl.col("src", "dst").to_physical().cast(pl.Int64))
        .filter(pl.col("src") != pl.col("dst"))
        .unique()
        .sort("time")
        .collect()
    )
    hours, edges = flows["time"].to_numpy(), flows.select("src", "dst").to_numpy()
    hosts, maxima = int(edges.max()) + 1, []
    ring, total, squares = np.zeros((TAU, 2, hosts)), np.zeros((2, hosts)), np.zeros((2, hosts))
    for hour, some in enumerate(np.split(edges, np.diff(hours).nonzero()[0] + 1)):
        now, oldest = locality(some, hosts), ring[hour % TAU]
        if hour >= TAU:
            sd = np.sqrt(np.maximum((squares - total**2 / TAU) / (TAU - 1), 1))
            maxima.append(((now - total / TAU) / sd).max(axis=1).clip(0))
        total, squares = total + now - oldest, squares + now**2 - oldest**2
        ring[hour % TAU] = now
    past = np.lib.stride_tricks.sliding_window_view(np.array(maxima)[:-1], ELL, axis=0)
    scores = (maxima[ELL:] - past.mean(axis=2)) / np.maximum(past.std(axis=2, ddof=1), 1)
    print(json.dumps(scores.ravel().tolist()))


if __name__ == "__main__":
    main(sys.argv[1])
