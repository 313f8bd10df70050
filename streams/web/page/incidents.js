// The view of incidents and their alerts. Views with a list have the same fields; app.js and list.js use them.
"use strict";

// For the records that have no label of their own.
const STAT_MEANINGS = {
  psi0: "edges at the centre",
  phi0: "edges at the centre, to the same members",
  psi1: "edges among its neighbours",
  phi1: "edges among the same neighbours",
  psi2: "edges within two steps",
  phi2: "edges among the same members within two steps",
  weight_out: "volume sent",
  weight_in: "volume received",
  psi0_out: "vertices contacted",
  psi0_in: "vertices that made contact",
  psi1_out: "edges among those contacted",
  psi1_in: "edges among those that made contact",
  events: "in the whole graph",
  new_senders: "senders never seen before",
  home: "edges with neither end at home",
};
const SITE_WINDOWS_AROUND = 48;
// Records of earlier releases have no unit.
const isOfBytes = ({ stat, unit }) => (unit ? unit === "bytes" : /^(up|down)loaded_/.test(stat));

const incidentView = {
  name: "incidents",
  title: "Incidents",
  empty(store) {
    const windows = store.all("window");
    if (windows.every((row) => row.score == null)) {
      return "No window has been scored, so there can be no incident yet. The first windows only build the baseline.";
    }
    return isWarmingUp(windows.at(-1)) ? `No incident. ${scoringSentence(store)}` : "No incident.";
  },
  types: ["alert", "incident"],
  choices: ["incident", "alert"],
  items: (store) => store.cases(),
  kind: (each) => each.status,
  levels: { critical: "Critical", warning: "Warnings" },
  level: (each) => each.severity,
  latestFirst: true, // a live page lists the latest first
  rank: (one, other) => (one.status === "withdrawn") - (other.status === "withdrawn")
    || (other.peak.detector === "site") - (one.peak.detector === "site") // an outage bears on all other warnings
    || bySeverity(one.peak, other.peak),
  names: (each) => [each.peak, ...each.alerts].flatMap((record) => [record.center ?? [], record.members]).flat(),
  columns: ["id", "status", "opened", "start", "end", "score", "center", "member_count", "summary", "severity"],
  exported: (each) => ({ ...each.peak, ...each }),
  row: (each) => ({
    lead: badge(each.status, each.status === "open" ? each.severity : "plain"),
    text: each.peak.summary,
    time: moment(each.start),
    figure: number(each.peak.score),
  }),

  find(store, { alert, incident }) {
    const id = alert ? store.get("alert", alert)?.incident ?? alert : incident;
    return store.cases().find((each) => each.id === id);
  },

  record: (each) => each.alerts.find((alert) => alert.id === route().alert) ?? each.peak,
  version: (each, store) => [each.status, each.severity, each.history, each.alerts.length,
    findingsBeside(incidentView.record(each), store).length, each.peak.detector === "site" && store.revision("window")],

  detail(each, store) {
    const alert = this.record(each);
    const isAlert = alert.type === "alert";
    const findings = findingsBeside(alert, store);
    const isOfSite = alert.detector === "site";
    const [opened, escalated] = [each.opened, each.escalated ?? each.opened].map(toTheSecond);
    const badges = [
      badge(each.severity),
      each.status !== "alert" && badge(each.status, each.status === "open" ? each.severity : "plain"),
      isAlert && badge(`${alert.phase} ${alert.detector} alert`, "plain"),
      !isOfSite && badge(`score ${number(alert.score)}`, "plain"),
    ];
    const top = heading(isAlert ? alert : { ...alert, id: each.id }, badges, alert.summary, [
      isOfSite ? ["Concerns", "the whole graph"] : ["Centre", alert.center == null ? null : nameLink(alert.center)],
      ["Traffic", alert.traffic],
      ["Service", serviceSummary(alert)],
      ["Failed", alert.failed_share == null ? null : percent(alert.failed_share)],
      ["Opened", opened],
      ["Turned critical", escalated === opened ? null : escalated],
      ["Lasted", each.windows ? timeOfWindows(each.windows, alert) : null],
    ]);
    const history = each.history?.values.length > 0 ? historyChart(each.history) : isOfSite && siteVolumeSection(each, store);
    if (!isAlert) return [top, history, note("Its alerts are no longer in the page's history."), memberSection(alert)];
    return [
      top,
      history,
      alert.edges.length > 0 && section("The group", groupDrawing(alert)),
      html("div", { class: "columns" }, evidenceSection(alert), serviceSection(alert), contributorSection(alert)),
      each.alerts.length > 1 && alertListSection(each, alert),
      edgeSection(alert),
      memberSection(alert),
      alert.related.length > 0 && section("Also above the threshold", html("div", { class: "names" }, alert.related.map(nameLink))),
      alert.community_events.length > 0 && section("Community events", table(alert.community_events, {
        Event: (event) => badge(event.event),
        Members: (event) => html("a", { href: linkTo({ community: event.id }) }, nameList(event)),
      })),
      findings.length > 0 && section("Findings in this window", findingEntries(findings)),
    ];
  },
};

function findingsBeside(alert, store) {
  return store.all("finding").filter((finding) => finding.end === alert.end && !isWeak(finding));
}

/** An incident of the site has no centre, so the whole graph's volume stands in for its history. */
function siteVolumeSection(each, store) {
  const [start, end] = [seconds(each.start), seconds(each.end)];
  const length = seconds(each.peak.end) - seconds(each.peak.start);
  const reach = SITE_WINDOWS_AROUND * length;
  const rows = store.all("window").filter((row) => seconds(row.start) >= start - reach && seconds(row.start) < end + reach);
  if (rows.length < 2) return null;
  const { bars, step } = binned(rows.map((row) => [seconds(row.start), row.events]), length);
  const marked = bars.map((bar) => ({ ...bar, look: bar.time + step > start && bar.time < end ? "new" : "known" }));
  return html("figure", { class: "history" },
    html("figcaption", {}, `Events in the whole graph, ${everyStep(step)}`),
    barChart("Events over time", marked),
    html("div", { class: "key" }, swatch("block new", "this incident"), swatch("block known", "before and after")));
}

function serviceSummary({ services, service_count: count }) {
  if (!services?.length) return null;
  return count > 1 ? `${services[0].service} and ${plural(count - 1, "other")}` : services[0].service;
}

function serviceSection({ services, service_count: count }) {
  const rows = (services ?? []).map(({ service, count: value }) => ({ label: html("span", {}, service), value }));
  return rows.length > 1 && section(count > rows.length ? `The busiest of ${number(count)} services` : "Services", ranking(rows));
}

function evidenceSection({ detector, evidence, threshold, tail_probability: tail }) {
  const compared = ({ stat, label, unit, observed, expected, sd, score }) => {
    const [most, format] = [Math.max(observed, expected), isOfBytes({ stat, unit }) ? bytes : number];
    return html("div", { class: "evidence" },
      html("p", {}, html("b", {}, stat), ` ${label ?? STAT_MEANINGS[stat] ?? ""} · score ${number(score)}`),
      html("div", { class: "bars" },
        html("span", {}, "Observed"), bar(observed / most, "new"), html("b", {}, format(observed)),
        html("span", {}, "Expected"), bar(expected / most, "known"), html("span", {}, `${format(expected)} ± ${format(sd)}`)));
  };
  return evidence.length > 0 && section("Observed against expected", [
    withShowMore(evidence, 2, (some) => some.map(compared)),
    detector !== "site" && note(`The threshold is ${number(threshold)}.`, tail != null && ` An ordinary window scores as high with probability ${number(tail)}.`),
  ]);
}

/** An alert about bytes gives its edges in bytes, and has no usual values for them. */
function isInBytes({ evidence, edges, new_edge_count: known }) {
  const ofBytes = evidence.filter(isOfBytes).length;
  return ofBytes > 0 && (known == null ? ofBytes === evidence.length : edges.every((edge) => edge.usual == null));
}

function contributorSection(alert) {
  const [{ contributors }, format] = [alert, isInBytes(alert) ? bytes : number];
  const rows = contributors.map(({ name, excess }) => ({ label: nameLink(name), value: excess }));
  return rows.length > 0 && section("Who added most", ranking(rows, (excess) => `+${format(excess)}`, 4));
}

function alertListSection({ alerts }, chosen) {
  const link = (alert) => html("a", { href: linkWith({ alert: alert.id }), "aria-current": alert === chosen && "true" }, toTheSecond(alert.time));
  return section(`${plural(alerts.length, "alert")} in this incident`, table(alerts, {
    Raised: link,
    Severity: (alert) => badge(severityOf(alert)),
    Phase: (alert) => badge(alert.phase, "plain"),
    Score: (alert) => number(alert.score),
    Centre: (alert) => alert.center,
  }));
}

function edgeSection(alert) {
  const { id, edges } = alert;
  const remark = (edge) => edgeLook(edge) !== "known" && badge(edgeLook(edge));
  return edges.length > 0 && section("Edges", table(edges, {
    From: (edge) => nameLink(edge.src),
    To: (edge) => nameLink(edge.dst),
    ...(isInBytes(alert) ? { Bytes: (edge) => bytes(edge.weight) }
      : { Weight: (edge) => number(edge.weight), Usually: (edge) => number(edge.usual) }),
    Change: remark,
  }), csvButton(`edges-${id}`, ["src", "dst", "weight", "usual", "new"], () => edges));
}
