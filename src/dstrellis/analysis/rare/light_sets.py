"""Light logical sets of faults, and failures of a few faults, found without raising the noise."""

import itertools
import time
from collections.abc import Iterator

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from dstrellis.analysis.rare.faults import FailureOracle, PoissonFaults, odd, sets_of
from dstrellis.core.distance.bounds import bounds
from dstrellis.core.distance.model import FaultModel
from dstrellis.core.distance.upper import decoded_sets
from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.long.sliding import columns_of
from dstrellis.decoding.trellis.proposers.graph import MatchingGraph

MOST_SETS = 1000
_MOST_FOR_BOUNDS = 100_000  # mechanisms
_BOUNDS_EFFORT = 0.01  # for each second
_MOST_NEIGHBOURS = 5
_SURELY_TRIED = 2000  # single faults, however short the time


def _cycles(graph: MatchingGraph, problem: Problem, random: np.random.Generator) -> Iterator[list[int] | None]:
    """Shortest paths from a node to its twin, in two copies of the graph between which an observable's edges cross."""
    (low, high), size, names = graph.edges.ends.T, graph.count + 1, graph.edges.mechanisms
    edge_of = scipy.sparse.csr_array((np.arange(len(low)), (low, high)), shape=(size, size))
    flips = scipy.sparse.csr_array(problem.observables[:, names])
    observables = np.flatnonzero(np.diff(flips.indptr)).tolist()
    for turn, observable in enumerate(itertools.cycle(observables)):
        crosses, lap = flips[[observable]].toarray()[0].astype(np.int64), turn // len(observables)
        # The first laps are exact, by probability and by count. Later ones are shaken, to spread out.
        costs = np.maximum(graph.edges.costs, 0.01) ** (lap % 2 == 0) * np.exp(
            random.normal(0, 0.25 * (lap > 1), len(low))
        )
        ends = np.r_[low, low + size], np.r_[high + size * crosses, high + size * (1 - crosses)]
        root = graph.count if lap % 4 < 2 and (high == graph.count).any() else random.choice(low[crosses > 0])
        both = scipy.sparse.csr_array((np.tile(costs, 2), ends), shape=(2 * size, 2 * size))
        parents, path = scipy.sparse.csgraph.dijkstra(both, False, root, True)[1], [root + size]
        while parents[path[-1]] >= 0:
            path.append(parents[path[-1]])
        steps = np.sort(np.c_[path[:-1], path[1:]] % size, axis=1).astype(np.int64)
        edges, counts = np.unique(edge_of[steps[:, 0], steps[:, 1]] if len(steps) else [], return_counts=True)
        yield names[edges[counts % 2 > 0]].tolist() if len(steps) else None


def _decoded(problem: Problem, random: np.random.Generator, steps: float) -> Iterator[list[int] | None]:
    seen = np.flatnonzero(np.diff(problem.checks.indptr))
    model = FaultModel.of(problem.checks[:, seen], problem.observables[:, seen], seen)
    sectors = model.sectors() if model.starts else []
    searches = [decoded_sets(each, np.inf, problem.priors[each.names], random, steps) for each in sectors]
    for sector, search in itertools.cycle(zip(sectors, searches, strict=True)):
        yield sector.names[found].tolist() if (found := next(search)) else None


def logical_sets(faults: PoissonFaults, seconds: float, random: np.random.Generator) -> list[list[int]]:
    end, problem = time.monotonic() + seconds, faults.problem
    problem = Problem(problem.checks, problem.observables, faults.chances(1))
    sizes, found, idle = np.diff(problem.checks.indptr), set[tuple[int, ...]](), 0
    found |= {(int(column),) for column in np.flatnonzero(sizes == 0)[:MOST_SETS]}
    seen = np.flatnonzero(sizes)
    graph = MatchingGraph.find(columns_of(problem.select(seen)), problem.num_detectors) if len(seen) else None
    searches = [_decoded(problem, random, 1e8 * seconds)] if not (graph and graph.is_whole) else []
    if searches and len(faults) <= _MOST_FOR_BOUNDS:
        found.add(tuple(sorted(bounds(problem, None, _BOUNDS_EFFORT * seconds)[1])))
    if graph:
        searches.append(cycle and seen[cycle].tolist() for cycle in _cycles(graph, problem.select(seen), random))
    for trials in zip(*searches, strict=False):
        before = len(found)
        found |= {tuple(sorted(trial)) for trial in trials if trial}
        idle = (idle + 1) * (len(found) == before)
        if time.monotonic() > end or len(found) >= 4 * MOST_SETS or idle > 100:
            break
    return [list(each) for each in sorted(found) if each]


def small_failures(judge: FailureOracle, seconds: float, random: np.random.Generator) -> list[list[int]]:
    """Every single fault, and then random clusters. A decoder's floor need not be half of a logical set."""
    faults, end, found, count, done = judge.faults, time.monotonic() + seconds, set[tuple[int, ...]](), 16, 0
    order = np.argsort(-faults.strengths, kind="stable")
    least, most = min(len(faults), _SURELY_TRIED), 300 * len(faults)
    while ((start := time.monotonic()) < end or done < least) and len(found) < 4 * MOST_SETS and done < most:
        members = [order[done : done + count] if done < len(faults) else random.integers(len(faults), size=count)]
        for _ in range(random.integers(1, _MOST_NEIGHBOURS) * (done >= len(faults))):
            members.append(faults.neighbours(faults.neighbours(members[random.integers(len(members))], random), random))
        owners = np.tile(np.arange(len(members[0])), len(members))
        sets = odd(sets_of(owners, np.concatenate(members), (len(members[0]), len(faults))))
        failed = sets[judge.fails(sets)]
        found |= {tuple(each.tolist()) for each in np.split(failed.indices, failed.indptr[1:-1]) if len(each)}
        done, count = done + len(members[0]), min(count * (1 + (time.monotonic() - start < seconds / 50)), 4096)
    return [list(each) for each in sorted(found)]
