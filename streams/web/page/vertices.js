// The view of one host or person: their incidents, traffic, usual peers and communities.
"use strict";

const vertexView = {
  name: "vertices",
  title: "Hosts and people",
  empty: () => "No name is known yet. They come when the first window closes.",
  types: ["alert", "incident", "overview", "community", "finding"],
  choices: ["vertex"],
  items: (store) => store.cached("vertices", vertexView.types, () => knownVertices(store)),
  names: (vertex) => [vertex.id],
  rank: (one, other) => other.critical - one.critical || other.warning - one.warning || other.events - one.events,
  columns: ["name", "critical", "warning", "events"],
  exported: (vertex) => ({ ...vertex, name: vertex.id }),
  row: (vertex) => ({
    lead: html("b", { class: "name" }, vertex.id),
    text: [vertex.critical && `${number(vertex.critical)} critical`, vertex.warning && plural(vertex.warning, "warning"),
      vertex.events && plural(vertex.events, "event")].filter(Boolean).join(" · "),
  }),
  find: (store, { vertex }) => vertexView.items(store).find(({ id }) => id === vertex) ?? { id: vertex },
  version: (_, store) => store.revision("incident", "overview", "community", "finding") + store.cases().length,

  detail({ id: name }, store) {
    const overviews = overviewsOf(store);
    const isMember = ({ members }) => members.includes(name);
    const cases = store.cases().filter(inRange()).filter((each) => incidentView.names(each).includes(name));
    const own = cases.filter(({ peak }) => peak.center === name).sort(incidentView.rank);
    const others = cases.filter(({ peak }) => peak.center !== name).sort(incidentView.rank);
    const findings = store.all("finding").filter(inRange()).filter(isMember).sort(findingView.rank);
    const totals = vertexTotals(overviews.map(({ vertices }) => ({ vertices: vertices.filter((each) => each.name === name) }))).get(name);
    const known = (key, format) => (totals?.[key] ? format(totals[key]) : null);
    return [
      html("section", {}, html("h2", { class: "name" }, name), html("dl", {}, facts([
        ["Events sent", totals && number(totals.sent)],
        ["Events received", totals && number(totals.received)],
        ["Failed", known("failed", number)],
        ["Bytes sent", known("bytes_sent", bytes)],
        ["Bytes received", known("bytes_received", bytes)],
      ])), coverageNote(name, overviews, totals)),
      section("Incidents", own.length ? caseEntries(own) : note("It is the centre of no incident in the page's history.")),
      others.length > 0 && section("Part of other incidents", caseEntries(others)),
      totals && activitySection(name, overviews),
      totals && peerSection(name, overviews),
      communitySection(name, overviews, store.all("community").filter(inRange()).filter(isMember)),
      findings.length > 0 && section("Findings", findingEntries(findings)),
    ];
  },
};

/** Every name in any record, with its number of events and of the incidents that it is the centre of. */
function knownVertices(store) {
  const vertices = new Map();
  const entry = (id) => vertices.get(id) ?? vertices.set(id, { id, critical: 0, warning: 0, events: 0 }).get(id);
  for (const { name, sent, received } of vertexTotals(store.all("overview")).values()) entry(name).events = sent + received;
  for (const { peak, severity } of store.cases()) if (peak.center != null) entry(peak.center)[severity] += 1;
  for (const type of ["alert", "incident", "community", "finding"]) {
    for (const { members } of store.all(type)) members.forEach(entry);
  }
  return [...vertices.values()];
}

/** Says what the figures rest on, since a name that is not listed need not have been idle. */
function coverageNote(name, overviews, totals) {
  if (!overviews.length) return note("Its traffic is not known, because the page's history has no overview records.");
  const covered = period(overviews[0].start, overviews.at(-1).end);
  const isListed = ({ vertices }) => vertices.some((vertex) => vertex.name === name);
  const unknown = overviews.filter((each) => (each.approximate || each.vertices.length < each.vertex_count) && !isListed(each));
  if (!totals) {
    return note(unknown.length ? `Its traffic is not known. Only the busiest of each day are recorded, and it was never among them in ${covered}.`
      : `No event in ${covered} has exactly this name, unless the allow-list hid it.`);
  }
  const days = new Set(unknown.map(({ start }) => start.slice(0, 10))).size;
  return note(`Traffic of ${covered}. `,
    days > 0 && `On ${plural(days, "day")} only busier ones were recorded, so whatever it did then is missing. `,
    overviews.some((each) => each.approximate) && "There were too many pairs to count all, so totals may be too low.");
}

function caseEntries(cases) {
  return entries(cases, ({ id, severity, opened, peak }) => ({
    badges: badge(severity),
    time: toTheSecond(opened),
    text: html("a", { href: linkTo({ incident: id }) }, peak.summary),
  }));
}

function activitySection(name, overviews) {
  const shown = sinceLongSilence(overviews);
  const length = Math.max(...new Set(shown.map(({ start, end }) => seconds(end) - seconds(start))));
  const least = length > DAY_SECONDS ? length : DAY_SECONDS;
  if (seconds(shown.at(-1).start) - seconds(shown[0].start) < least) return null;
  const rows = shown.map(({ start, vertices }) => [seconds(start), vertices.find((vertex) => vertex.name === name)]);
  const chart = (title, key, format) => {
    const { bars, step } = binned(rows.map(([time, vertex]) => [time, vertex?.[key] ?? 0]), least);
    return bars.some(({ value }) => value) && section(`${title} ${everyStep(step)}`, barChart(title, bars, { format }));
  };
  return html("div", { class: "columns activity" }, chart("Events sent", "sent"), chart("Events received", "received"),
    chart("Bytes sent", "bytes_sent", bytes), chart("Bytes received", "bytes_received", bytes));
}

function peerSection(name, overviews) {
  const peers = peersOf(name, overviews);
  const days = new Set(overviews.map(({ start }) => start.slice(0, 10))).size;
  const unit = overviews.some(({ start, end }) => seconds(end) - seconds(start) > DAY_SECONDS) ? "Windows" : "Days";
  const rows = () => peers.map((peer) => ({ ...peer, days: peer.days.size }));
  return section("Usual peers", [
    peers.length > 0 && table(peers, {
      Peer: (peer) => nameLink(peer.name),
      [unit]: (peer) => `${number(peer.days.size)} of ${number(days)}`,
      "Sent to": (peer) => number(peer.sent),
      "Received from": (peer) => number(peer.received),
      ...(peers.some((peer) => peer.bytes) && { Bytes: (peer) => bytes(peer.bytes) }),
      "First listed": (peer) => moment(peer.first),
    }),
    !overviews.every(isComplete) && note("On busy days only the main pairs are recorded, so rare peers may be missing."),
  ], csvButton("peers", ["name", "days", "sent", "received", "bytes", "first"], rows));
}

function communitySection(name, overviews, events) {
  const latest = [...Map.groupBy(events, (event) => event.community).values()].map((own) => own.toSorted(communityView.rank)[0]);
  const groups = overviews.flatMap(({ start, end, groups }) =>
    groups.filter(({ members }) => members.includes(name)).map((group) => ({ ...group, start, end })));
  if (!latest.length && groups.length) {
    return section("Dense groups", denseGroupEntries(groups.sort((one, other) => other.least_peers - one.least_peers)));
  }
  return section("Communities", latest.length ? entries(latest.sort(communityView.rank), (event) => ({
    badges: badge(event.event),
    time: moment(event.start),
    text: html("a", { href: linkTo({ community: event.id }) }, nameList(event, 6)),
  })) : note("No community event in the page's history lists it. A group that never changes gives none."));
}
