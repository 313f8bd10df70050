"""Joins one-way flow records, such as NetFlow's, into connections from a client to a server.

Each record stays one event, so nothing waits for a reply that may never come. A reply is turned round, and
whichever of a request and its reply comes second becomes an update.
"""

from collections.abc import Sequence

import numpy as np

from monitor.events import EdgeBatch
from monitor.events.context import FLAG, column_of
from monitor.util.arrays import Bools, Ints
from monitor.util.categorical import Categorical
from streams.readers.cells import Cells
from streams.readers.connections import CLIENT, SERVER, UNCLEAR, ConnectionTable, FlowRecords
from streams.readers.rows import RowBatch
from streams.readers.values.context import NO_PORT, ContextReader, spell_services
from streams.readers.values.ports import PORT_RANKS
from streams.readers.values.tcp_flags import ACK, FIN, NO_FLAGS, PSH, RST, SYN, read_tcp_flags

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def join_directions(
    events: EdgeBatch,
    rows: RowBatch,
    dropped: Sequence[int],
    reader: ContextReader,
    connections: ConnectionTable,
) -> Bools:
    """Turns the replies among `events` round, in place. Returns which events are no new connection.

    Args:
        events: One for each of `rows`.
        rows: The records, which still have their ports and TCP flags.
        dropped: The indexes of the rows to leave out of the pairing.
        reader: Reads the protocols and ports, and counts the bad ones.
        connections: Those of earlier records. It takes in these.
    """
    count = len(events)
    protocols, dst_ports, with_ports = reader.protocols_and_ports(rows)
    src_ports = np.where(with_ports, reader.ports(rows, "src_port"), NO_PORT)
    is_usable = ((src_ports != NO_PORT) & (dst_ports != NO_PORT)) | (~with_ports & ("port" in rows.cells))
    is_usable[list(dropped)] = False
    ends = [np.where(is_usable & with_ports, ports, 0) for ports in (src_ports, dst_ports)]
    is_tcp = np.array([name == "tcp" for name in protocols.values])[protocols.codes]
    flags = np.where(is_tcp, read_tcp_flags(rows), NO_FLAGS)
    is_two_way = column_of(events.context, "bytes_in", count) > 0
    keys, is_first_end = _connection_keys(events, protocols, *ends)
    flags_of_handshake = rows.layout.description.one_way == "with handshakes"
    certain, is_midway = _read_handshakes(flags, flags_of_handshake)
    likely = np.where(is_usable, _likely_sides(events, certain, *ends), CLIENT)
    sides, is_update = connections.pair(
        FlowRecords(keys, is_first_end, events.time, certain, likely, is_midway, is_usable & ~is_two_way)
    )

    failed = column_of(events.context, "failed", count)
    if not flags_of_handshake:
        failed = np.where(failed == FLAG.unknown, _failures(flags, is_two_way), failed)
    # Only a request says how its connection went, so that no failure counts twice.
    has_no_outcome = ((sides == SERVER) & ~is_two_way) | (is_update & is_midway)
    events.context["failed"] = np.where(has_no_outcome, FLAG.unknown, failed).astype(np.int8)
    _turn_round(events, sides == SERVER)
    if rows.has("port") or rows.has("protocol"):
        events.context["service"] = spell_services(protocols, np.where(sides == SERVER, src_ports, dst_ports))
    return is_update


def _read_handshakes(flags: Ints, flags_of_handshake: bool) -> tuple[Ints, Bools]:
    """Returns the side that each record's flags prove, and whether they show that it began earlier."""
    has_flags = flags != NO_FLAGS
    is_request = has_flags & (flags & (SYN | ACK) == SYN)
    is_reply = has_flags & (flags & (SYN | ACK) == SYN | ACK) & flags_of_handshake
    # Exporters that record no flags write zeros, and a lone reset answers a request.
    is_midway = has_flags & (flags & SYN == 0) & ((flags & (ACK | RST) == ACK) | flags_of_handshake)
    return np.select([is_request, is_reply], [CLIENT, SERVER], UNCLEAR), is_midway


def _likely_sides(events: EdgeBatch, certain: Ints, src_ports: Ints, dst_ports: Ints) -> Ints:
    """Each sender's side: by its flags, or else by a refusal, or else by the ports."""
    # A firewall that keeps state refuses only requests. This also unmasks a scan from a server's port.
    is_refused = column_of(events.context, "failed", len(events)) == 1
    by_ports = np.sign(PORT_RANKS[src_ports] - PORT_RANKS[dst_ports])
    return np.select([certain != UNCLEAR, is_refused], [certain, CLIENT], by_ports)


def _connection_keys(
    events: EdgeBatch, protocols: Categorical, src_ports: Ints, dst_ports: Ints
) -> tuple[Ints, Bools]:
    """A hash of each record's graph, protocol and two ends that is the same in both directions.

    Also returns whether the sender is the *first* end, which is the one with the lower hash.
    """

    def hashes(column: Categorical) -> np.ndarray:
        return Cells.of_texts(column.values).hashes().take(column.codes)

    def mixed(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        product = (one ^ other.astype(np.uint64)) * _MIXER
        return np.asarray(product ^ (product >> np.uint64(32)))

    # A dropped row may point past the names.
    names = np.append(Cells.from_string_array(events.names).hashes(), np.uint64(0))
    sender = mixed(names.take(events.src, mode="clip"), src_ports)
    receiver = mixed(names.take(events.dst, mode="clip"), dst_ports)
    key = mixed(hashes(events.graph), np.minimum(sender, receiver))
    key = mixed(mixed(key, hashes(protocols)), np.maximum(sender, receiver))
    return np.asarray(key.view(np.int64)), sender <= receiver


def _failures(flags: Ints, is_two_way: Bools) -> Ints:
    """Reads `failed` from a client's TCP flags: one that never acknowledged anything had no connection."""
    may_be_refused = is_two_way & (flags & (RST | PSH | FIN) == RST)  # the ACK may be the server's
    is_unknown = (flags == NO_FLAGS) | (flags & (SYN | ACK) == 0) | may_be_refused
    return np.asarray(np.where(is_unknown, FLAG.unknown, flags & ACK == 0))


def _turn_round(events: EdgeBatch, is_reply: Bools) -> None:
    replies, context = np.flatnonzero(is_reply), events.context
    if not len(replies):
        return
    events.src[replies], events.dst[replies] = events.dst[replies], events.src[replies]
    sent, received = (column_of(context, field, len(events)) for field in ("bytes_out", "bytes_in"))
    context["bytes_out"] = np.where(is_reply, received, sent)
    context["bytes_in"] = np.where(is_reply, sent, received)
