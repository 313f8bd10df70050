"""Bron-Kerbosch search with Tomita's pivot, on the bit matrix of one small neighbourhood.

The candidates are numbered from 0 and own a row and a column each. Outsiders may not join a clique, but
show that one is not maximal; they own the rows after those and no column, so a hub's million cost little.
"""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Ids, Ints
from monitor.communities.bits import count_bits
from monitor.communities.budget import CLIQUE_STEPS, MEMBER_STEPS, Output, spend, write
from monitor.jit import helper

# The three sets of candidates at each depth: P, the part of X that is not outsiders, and P less N(pivot).
_OPEN, _TRIED, _BRANCHES = range(3)
_CALL_STEPS = 8


class Workspace(NamedTuple):
    candidates: Ids
    column_of: Ids  # by vertex; -1 unless it is a candidate
    matrix: Ints  # rows of `words_for(candidate count)` words
    outsiders: Ids  # their rows; those joined to the whole clique so far come first
    outsider_counts: Ints  # by depth
    sets: Ints  # by depth, set and word
    clique: Ids

    @classmethod
    def sized(cls, vertices: int, candidates: int, outsiders: int, matrix_words: int) -> "Workspace":
        depths = candidates + 3
        return cls(
            candidates=np.empty(candidates, np.int32),
            column_of=np.full(vertices, -1, np.int32),
            matrix=np.empty(matrix_words, np.int64),
            outsiders=np.empty(outsiders, np.int32),
            outsider_counts=np.empty(depths, np.int64),
            sets=np.empty((depths, 3, words_for(candidates)), np.int64),
            clique=np.empty(depths, np.int32),
        )


@helper
def words_for(columns: int) -> int:
    return (columns + 63) >> 6


@helper
def join(work: Workspace, words: int, row: int, column: int) -> None:
    work.matrix[row * words + (column >> 6)] |= np.int64(1) << (column & 63)


@helper
def open_columns(work: Workspace, count: int) -> None:
    """Starts an empty matrix for the first `count` candidates."""
    for column in range(count):
        work.column_of[work.candidates[column]] = column
    for word in range(count * words_for(count)):
        work.matrix[word] = 0


@helper
def close_columns(work: Workspace, count: int) -> None:
    for column in range(count):
        work.column_of[work.candidates[column]] = -1


@helper
def extend(work: Workspace, first: int, count: int, outsiders: int, min_size: int, output: Output) -> None:
    """Writes every maximal clique that adds some of `count` candidates to `work.clique[:first]`."""
    words = words_for(count)
    for word in range(words):
        work.sets[first, _OPEN, word] = -1 if count >= 64 * (word + 1) else ~(np.int64(-1) << (count & 63))
        work.sets[first, _TRIED, word] = 0
    work.outsider_counts[first] = outsiders
    depth, is_new = first, True
    while depth >= first and spend(output, _CALL_STEPS + words):
        if is_new and not _choose_branches(work, words, depth, min_size, output):
            column = -1
        else:
            column = _take_branch(work, words, depth)
        is_new = column >= 0
        if is_new:
            output.steps_left[0] -= work.outsider_counts[depth]
            _descend(work, words, depth, column)
        depth += 1 if is_new else -1


@helper
def _choose_branches(work: Workspace, words: int, depth: int, min_size: int, output: Output) -> bool:
    """Whether the clique of `depth` members is worth extending. Writes it if it is maximal."""
    remaining, excluded = 0, work.outsider_counts[depth]
    for word in range(words):
        remaining += count_bits(work.sets[depth, _OPEN, word])
        excluded += count_bits(work.sets[depth, _TRIED, word])
    if depth + remaining < min_size:
        return False
    if remaining == 0:
        if excluded == 0:
            output.steps_left[0] -= CLIQUE_STEPS + MEMBER_STEPS * depth
            for index in range(depth):
                write(output, work.clique[index] if index < depth - 1 else ~work.clique[index])
        return False
    pivot = _pivot(work, words, depth, remaining, output)
    for word in range(words):
        work.sets[depth, _BRANCHES, word] = work.sets[depth, _OPEN, word] & ~work.matrix[pivot * words + word]
    return True


@helper
def _pivot(work: Workspace, words: int, depth: int, remaining: int, output: Output) -> int:
    """The row that is joined to the most open candidates."""
    pivot, most = 0, -1
    output.steps_left[0] -= work.outsider_counts[depth] * (words + 2)
    for index in range(work.outsider_counts[depth]):
        joined = _open_neighbours(work, words, depth, np.int64(work.outsiders[index]))
        if joined > most:
            pivot, most = work.outsiders[index], joined
    for word in range(words):
        unseen = work.sets[depth, _OPEN, word] | work.sets[depth, _TRIED, word]
        # A pivot that leaves a single branch is good enough, and keeps one large clique cheap.
        while unseen and most < remaining - 1:
            row = 64 * word + count_bits(~unseen & (unseen - 1))
            unseen &= unseen - 1
            output.steps_left[0] -= words + 1
            joined = _open_neighbours(work, words, depth, row)
            if joined > most:
                pivot, most = row, joined
    return pivot


@helper
def _open_neighbours(work: Workspace, words: int, depth: int, row: int) -> int:
    count = 0
    for word in range(words):
        count += count_bits(work.matrix[row * words + word] & work.sets[depth, _OPEN, word])
    return count


@helper
def _take_branch(work: Workspace, words: int, depth: int) -> int:
    """Moves the next branch from the open candidates to the tried ones. Gives -1 if none is left."""
    for word in range(words):
        branches = work.sets[depth, _BRANCHES, word]
        if branches:
            lowest = branches & -branches
            work.sets[depth, _BRANCHES, word] = branches ^ lowest
            work.sets[depth, _OPEN, word] ^= lowest
            work.sets[depth, _TRIED, word] ^= lowest
            return 64 * word + count_bits(lowest - 1)
    return -1


@helper
def _descend(work: Workspace, words: int, depth: int, column: int) -> None:
    """Adds a candidate to the clique, and keeps of each set the part that is joined to it."""
    work.clique[depth] = work.candidates[column]
    for word in range(words):
        joined = work.matrix[column * words + word]
        work.sets[depth + 1, _OPEN, word] = work.sets[depth, _OPEN, word] & joined
        work.sets[depth + 1, _TRIED, word] = work.sets[depth, _TRIED, word] & joined
    kept = 0
    for index in range(work.outsider_counts[depth]):
        row = work.outsiders[index]
        if work.matrix[row * words + (column >> 6)] >> (column & 63) & 1:
            work.outsiders[index] = work.outsiders[kept]
            work.outsiders[kept] = row
            kept += 1
    work.outsider_counts[depth + 1] = kept
