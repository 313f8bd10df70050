"""Finds corresponding communities: those whose Jaccard index is above a threshold (Definition 4)."""

from typing import NamedTuple

import numpy as np

from monitor.communities.cliques import Cliques
from monitor.detectors.contrast.sets import TOLERANCE
from monitor.graph.csr import Csr
from monitor.util.arrays import Bools, Ints, contiguous
from monitor.util.bits import BITS_IN_USE, count_bits
from monitor.util.budget import Budget
from monitor.util.jit import helper, kernel

_BLOCK = 16


class _SignatureIndex(NamedTuple):
    """An inverted index from vertices to communities, with signatures that rule out most pairs cheaply.

    A community's signature is one word with a bit set for each member. Several vertices may have the same
    bit, so two signatures give only an upper bound on the size of an intersection.
    """

    communities: Cliques
    flags: Ints  # by community, packed into words
    postings: Csr  # by vertex, the communities that contain it
    signatures: Ints  # in step with `postings.targets`
    sizes: Ints  # likewise
    blocks: Ints  # the union of each `_BLOCK` signatures


def corresponding(queries: Cliques, others: Cliques, flags: Bools, threshold: float, budget: Budget) -> Bools:
    """Returns, for each of `queries`, the OR of the flags of all `others` that correspond to it.

    `flags` has a row for each of `others`, such as the networks that it occurs in.
    """
    if not queries.total or not others.total:
        return np.zeros((queries.total, flags.shape[1]), np.bool_)
    count = int(max(queries.members.max(), others.members.max())) + 1
    postings = others.by_vertex(count)
    uses = np.diff(postings.starts)
    bit_of = 1 << np.argsort(np.argsort(-uses, kind="stable")) % BITS_IN_USE
    signatures = np.bitwise_or.reduceat(bit_of[others.members], others.starts[:-1])[postings.targets]
    blocks = np.bitwise_or.reduceat(signatures, np.arange(0, len(signatures), _BLOCK))
    index = _SignatureIndex(
        others, _packed(flags), postings, signatures, others.sizes()[postings.targets], blocks
    )

    rarest_first = Cliques(
        queries.starts, queries.members[np.lexsort((uses[queries.members], queries.owners()))]
    )
    found = np.zeros((queries.total, index.flags.shape[1]), np.int64)
    member_of = np.full(count, -1)
    budget.spend(
        _match(rarest_first, index, bit_of, threshold + TOLERANCE, member_of, budget.steps_left, found)
    )
    return np.unpackbits(found.view(np.uint8), axis=1, count=flags.shape[1]).view(np.bool_)


def _packed(flags: Bools) -> Ints:
    """Packs each row of flags into 64-bit words."""
    packed = np.packbits(flags, axis=1)
    return contiguous(np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))), np.uint8).view(np.int64)


@kernel
def _match(
    queries: Cliques,
    index: _SignatureIndex,
    bit_of: Ints,
    threshold: float,
    member_of: Ints,
    max_steps: int,
    found: Ints,
) -> int:
    """Fills in `found` for each query, and returns the steps taken. It stops early after `max_steps`.

    This is prefix filtering. A match contains more than the share `threshold` of the query's members, so it
    contains one of the first few. Members come rarest first, which keeps the lists to scan short.
    """
    steps = 0
    for query in range(len(found)):
        members = queries.members[queries.starts[query] : queries.starts[query + 1]]
        size, signature = len(members), 0
        for member in members:
            member_of[member] = query
            signature |= bit_of[member]
        collisions = size - count_bits(signature)  # members whose bit another has too
        for vertex in members[: size - int(threshold * size)]:
            first, stop = index.postings.starts[vertex], index.postings.starts[vertex + 1]
            for block in range(first // _BLOCK, (stop + _BLOCK - 1) // _BLOCK):
                steps += 2
                if count_bits(signature & index.blocks[block]) + collisions <= threshold * size:
                    continue
                steps += 2 * _BLOCK
                for at in range(max(first, block * _BLOCK), min(stop, (block + 1) * _BLOCK)):
                    max_shared = count_bits(signature & index.signatures[at]) + collisions
                    if max_shared > threshold * (size + index.sizes[at] - max_shared):
                        steps += _merge_flags(index, at, query, size, threshold, member_of, found)
            # Every community with this vertex has now been seen, so later ones share only other members.
            if not collisions:
                signature &= ~bit_of[vertex]
        if steps > max_steps:
            break
    return steps


@helper
def _merge_flags(
    index: _SignatureIndex, at: int, query: int, size: int, threshold: float, member_of: Ints, found: Ints
) -> int:
    """Adds the flags of the community at posting `at` to the query's, if the two correspond.

    The exact test is skipped if it could add no new flag. Returns the steps taken.
    """
    other, new, shared = index.postings.targets[at], 0, 0
    for word in range(found.shape[1]):
        new |= index.flags[other, word] & ~found[query, word]
    if new:
        for position in range(index.communities.starts[other], index.communities.starts[other + 1]):
            shared += member_of[index.communities.members[position]] == query
        if shared > threshold * (size + index.sizes[at] - shared):
            for word in range(found.shape[1]):
                found[query, word] |= index.flags[other, word]
    return int(4 + found.shape[1] + (index.sizes[at] if new else 0))
