// The overview: what any log can show, however short, since none of it needs a baseline.
"use strict";

const TOP_LISTED = 50;
const GROUPS_LISTED = 20;

const overviewView = {
  name: "overview",
  title: "Overview",
  types: ["overview", "window"],
  choices: [],

  page(store) {
    const overviews = overviewsOf(store);
    const top = html("section", {}, html("h2", {}, scoringSentence(store)));
    if (!overviews.length) {
      return [top, windowVolumeSection(store),
        note("There is no overview of the traffic here. The first comes when a window closes, unless --no-overview is set.")];
    }
    const totals = [...vertexTotals(overviews).values()];
    const leaders = (title, key, format) => {
      const rows = totals.filter((vertex) => vertex[key]).sort((one, other) => other[key] - one[key]).slice(0, TOP_LISTED);
      return rows.length > 0 && section(title, ranking(rows.map((row) => ({ label: nameLink(row.name), value: row[key] })), format));
    };
    const services = serviceTotals(overviews).map(({ service, count }) => ({ label: html("span", {}, service), value: count }));
    return [
      top,
      volumeSection(overviews) || windowVolumeSection(store),
      html("div", { class: "columns thirds" },
        leaders("Top senders", "sent"),
        leaders("Top receivers", "received"),
        services.length > 0 && section("Top services", ranking(services.slice(0, TOP_LISTED))),
        leaders("Most bytes sent", "bytes_sent", bytes),
        leaders("Most bytes received", "bytes_received", bytes),
        leaders("Most failed attempts", "failed")),
      denseGroupSection(overviews),
      note(`This covers ${period(overviews[0].start, overviews.at(-1).end)}. `,
        !overviews.every(isComplete) && "Only the busiest of each day are recorded, so a total may be too low."),
    ];
  },
};

/** Says how far the warm-up has got, and so whether a lack of incidents means anything yet. */
function scoringSentence(store) {
  const windows = store.all("window");
  const last = windows.at(-1);
  if (!last) return "No window has closed yet.";
  if (last.warm_up) {
    const due = moment(isoTime(seconds(last.start) + last.warm_up * (seconds(last.end) - seconds(last.start))));
    const state = last.score == null ? "Nothing is scored yet." : "Scoring is still cautious.";
    return `${state} Full scoring starts around ${due}.`;
  }
  if (last.score == null) return "Nothing is scored yet. The first windows only build the baseline.";
  const warming = windows.findLast(isWarmingUp);
  return warming ? `Full scoring started on ${moment(warming.end)}.` : "Scoring is at full strength.";
}

function volumeSection(overviews) {
  const volumes = sinceLongSilence(overviews).map(({ volume }) => volume).filter(Boolean);
  if (!volumes.length) return null;
  const points = volumes.flatMap(({ start, step, events }) => events.map((count, at) => [seconds(start) + at * step, count]));
  return volumeChart(points.sort((one, other) => one[0] - other[0]), Math.max(...new Set(volumes.map(({ step }) => step))));
}

/** The volume by window, for when there are no overview records. */
function windowVolumeSection(store) {
  const windows = store.all("window").filter(inRange());
  if (!windows.length) return null;
  return volumeChart(windows.map((row) => [seconds(row.start), row.events]), seconds(windows[0].end) - seconds(windows[0].start));
}

function volumeChart(points, leastStep) {
  const { bars, step } = binned(points, leastStep);
  return section(`Events ${everyStep(step)}`, barChart("Events over time", bars));
}

function denseGroupSection(overviews) {
  const groups = overviews.flatMap(({ start, end, groups }) => groups.map((group) => ({ ...group, start, end })))
    .sort((one, other) => other.least_peers - one.least_peers || other.edge_count / other.member_count - one.edge_count / one.member_count);
  const distinct = [];
  for (const group of groups) { // the same group on another day would fill the list
    const isLike = ({ members }) => 2 * group.members.filter((name) => members.includes(name)).length > group.members.length;
    if (distinct.length < GROUPS_LISTED && !distinct.some(isLike)) distinct.push(group);
  }
  return section("Densest groups", distinct.length ? denseGroupEntries(distinct) : note("There is no group in which everyone has two peers."));
}

function denseGroupEntries(groups) {
  return entries(groups, (group) => ({
    badges: html("b", {}, `${plural(group.member_count, "member")}, each with at least ${number(group.least_peers)} peers among them`),
    time: period(group.start, group.end),
    text: nameLinks(group, 12),
  }));
}
