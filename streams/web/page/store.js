// One graph's records, and what the views derive from them.
"use strict";

class Store {
  #byType = new Map();
  #derived = new Map();
  #revisions = new Map();

  constructor(graph, history) {
    this.graph = graph;
    this.history = history;
    this.cursor = 0;
  }

  /** Adds the records in an answer of the API, and drops those that the server has dropped. */
  add({ records, cursor, more, kept }) {
    this.cursor = cursor;
    for (const record of records) {
      this.#ofType(record.type).set(record.id, record);
      this.#touch(record.type);
    }
    for (const [type, ofType] of more ? [] : this.#byType) {
      for (const id of ofType.keys()) {
        if (ofType.size <= (kept[type] ?? 0)) break;
        ofType.delete(id);
        this.#touch(type);
      }
    }
  }

  /** Changes whenever records of these types come or go. */
  revision(...types) {
    return JSON.stringify([this.history, this.graph, types.map((type) => this.#revisions.get(type))]);
  }

  get(type, id) {
    return this.#ofType(type).get(id);
  }

  /** By window, and within one in the order of arrival. */
  all(type) {
    return this.cached(type, [type], () => inOrder([...this.#ofType(type).values()]));
  }

  /** Each incident with its alerts. An alert that belongs to none is a case of its own. */
  cases() {
    return this.cached("cases", ["alert", "incident"], () => {
      const records = [...this.all("alert"), ...this.all("incident")];
      return inOrder([...Map.groupBy(records, (record) => record.incident ?? record.id)].map(caseOf));
    });
  }

  #ofType(type) {
    if (!this.#byType.has(type)) this.#byType.set(type, new Map());
    return this.#byType.get(type);
  }

  #touch(type) {
    this.#revisions.set(type, (this.#revisions.get(type) ?? 0) + 1);
  }

  /** The value of `derive()`, which runs again only after records of these types have come or gone. */
  cached(name, types, derive) {
    const revision = this.revision(...types);
    if (this.#derived.get(name)?.revision !== revision) this.#derived.set(name, { revision, value: derive() });
    return this.#derived.get(name).value;
  }
}

function inOrder(items) {
  const keyed = items.map((item) => [seconds(item.start), item]);
  return keyed.sort((one, other) => one[0] - other[0]).map(([, item]) => item);
}

/** Records from before there were severities have none, and all of them paged. */
function severityOf(record) {
  return record.severity ?? "critical";
}

/** Orders by severity first, since a critical alert can have a lower score than a warning. */
function bySeverity(one, other) {
  return (severityOf(other) === "critical") - (severityOf(one) === "critical") || other.score - one.score;
}

function caseOf([id, records]) {
  const alerts = records.filter((record) => record.type === "alert");
  const resolved = records.find((record) => record.status === "resolved");
  const incident = records.findLast((record) => record.type === "incident");
  const severity = records.some((record) => severityOf(record) === "critical") ? "critical" : "warning";
  const mostSevere = alerts.filter((alert) => severityOf(alert) === severity).sort(bySeverity);
  const peak = mostSevere.find((alert) => alert.phase === "final") ?? mostSevere[0] ?? incident;
  const ending = resolved?.windows ? "resolved" : "withdrawn";
  const status = !peak.incident ? "alert" : resolved ? ending : "open";
  return {
    id,
    alerts,
    peak,
    severity,
    history: incident?.history,
    escalated: records.find((record) => record.change === "escalated")?.time,
    status,
    start: records[0].start,
    end: status === "resolved" ? resolved.quiet_since ?? resolved.start : (alerts.at(-1) ?? peak).end,
    opened: records.find((record) => record.opened)?.opened ?? records[0].time,
    ended: resolved?.time,
    windows: resolved?.windows,
  };
}
