// The view of incidents and their alerts. Every view has the same fields; app.js uses them.
"use strict";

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
};

const incidentView = {
  name: "incidents",
  title: "Incidents",
  empty: (store) => (store.all("window").some((row) => row.score != null) ? "No incident."
    : "No window has been scored, so there can be no incident yet. The first windows only build the baseline."),
  types: ["alert", "incident"],
  choices: ["incident", "alert"],
  items: (store) => store.cases(),
  kind: (each) => each.status,
  names: (each) => [each.peak, ...each.alerts].flatMap((record) => record.members),
  columns: ["id", "status", "opened", "start", "end", "score", "center", "member_count", "summary"],
  exported: (each) => ({ ...each.peak, ...each }),
  row: (each) => ({ text: each.peak.summary, time: moment(each.start), figure: number(each.peak.score) }),

  find(store, { alert, incident }) {
    const id = alert ? store.get("alert", alert)?.incident ?? alert : incident;
    return store.cases().find((each) => each.id === id);
  },

  /** On a live page the latest, and in a report the gravest. */
  first(cases, isLive) {
    const confirmed = cases.filter((each) => each.status !== "withdrawn");
    const candidates = confirmed.length ? confirmed : cases;
    const gravest = highest(candidates.map((each) => each.peak));
    return isLive ? candidates.at(-1) : candidates.find((each) => each.peak === gravest);
  },

  record: (each) => each.alerts.find((alert) => alert.id === route().alert) ?? each.peak,
  version: (each, store) => [each.status, each.alerts.length, findingsBeside(incidentView.record(each), store).length],

  detail(each, store) {
    const alert = this.record(each);
    const isAlert = alert.type === "alert";
    const findings = findingsBeside(alert, store);
    const badges = [badge(each.status), isAlert && badge(`${alert.phase} ${alert.detector} alert`, "plain")];
    const top = heading(isAlert ? alert : { ...alert, id: each.id }, badges, alert.summary, [
      ["Score", number(alert.score)],
      ["Threshold", alert.threshold == null ? null : number(alert.threshold)],
      ["Centre", alert.center == null ? null : nameLink(alert.center)],
      ["Opened", moment(each.opened)],
      ["Lasted", each.windows ? plural(each.windows, "window") : null],
      ["Tail probability", alert.tail_probability == null ? null : number(alert.tail_probability)],
    ]);
    if (!isAlert) return [top, note("Its alerts are no longer in the page's history."), memberSection(alert)];
    return [
      top,
      alert.edges.length > 0 && section("The group", groupDrawing(alert)),
      html("div", { class: "columns" }, evidenceSection(alert), contributorSection(alert)),
      each.alerts.length > 1 && courseSection(each, alert),
      edgeSection(alert),
      memberSection(alert),
      alert.related.length > 0 && section("Also above the threshold", html("div", { class: "names" }, alert.related.map(nameLink))),
      alert.community_events.length > 0 && section("Community events", table(alert.community_events, {
        Event: (event) => badge(event.event),
        Members: (event) => html("a", { href: linkTo({ community: event.id }) }, nameList(event)),
      })),
      findings.length > 0 && section("Findings in this window", table(findings, {
        Detector: (finding) => badge(finding.detector, "plain"),
        Finding: (finding) => html("a", { href: linkTo({ finding: finding.id }) }, finding.summary),
      })),
    ];
  },
};

function findingsBeside(alert, store) {
  return store.all("finding").filter((finding) => finding.end === alert.end);
}

function evidenceSection({ evidence }) {
  const compared = ({ stat, observed, expected, sd, score }) => {
    const most = Math.max(observed, expected);
    return html("div", { class: "evidence" },
      html("p", {}, html("b", {}, stat), ` ${STAT_MEANINGS[stat] ?? ""} · score ${number(score)}`),
      html("div", { class: "bars" },
        html("span", {}, "Observed"), bar(observed / most, "new"), html("b", {}, number(observed)),
        html("span", {}, "Expected"), bar(expected / most, "known"), html("span", {}, `${number(expected)} ± ${number(sd)}`)));
  };
  return evidence.length > 0 && section("Observed against expected", evidence.map(compared));
}

function contributorSection({ contributors }) {
  const line = ({ name, excess }) => [nameLink(name), bar(excess / contributors[0].excess, "accent"), html("span", {}, `+${number(excess)}`)];
  const draw = (some) => html("div", { class: "bars" }, some.map(line));
  return contributors.length > 0 && section("Who added most", gradually(contributors, 4, draw));
}

function courseSection({ alerts }, chosen) {
  const link = (alert) => html("a", { href: linkWith({ alert: alert.id }), "aria-current": alert === chosen && "true" }, moment(alert.time));
  return section(`${plural(alerts.length, "alert")} in this incident`, table(alerts, {
    Raised: link,
    Phase: (alert) => badge(alert.phase, "plain"),
    Score: (alert) => number(alert.score),
    Centre: (alert) => alert.center,
  }));
}

function edgeSection({ id, edges }) {
  const remark = (edge) => edgeLook(edge) !== "known" && badge(edgeLook(edge));
  return edges.length > 0 && section("Edges", table(edges, {
    From: (edge) => nameLink(edge.src),
    To: (edge) => nameLink(edge.dst),
    Weight: (edge) => number(edge.weight),
    Usually: (edge) => number(edge.usual),
    Change: remark,
  }), csvButton(`edges-${id}`, ["src", "dst", "weight", "usual", "new"], () => edges));
}
