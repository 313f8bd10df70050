// The view of the snapshot detectors' findings. It knows no detector: their own figures are shown as they come.
"use strict";

const COMMON_FIELDS = new Set(
  "type schema id graph start end detector kind rank members member_count summary notable incomplete picture".split(" "),
);
const NOTICES = ["incomplete", "failed", "skipped"];
const LONGEST_FIGURE = 160;

const findingView = {
  name: "findings",
  title: "Findings",
  empty: () => "No finding. Either nothing was found, or --detectors names no detector.",
  types: ["finding"],
  choices: ["finding"],
  items: (store) => store.all("finding"),
  kind: (finding) => finding.detector,
  names: (finding) => finding.members,
  columns: ["id", "start", "end", "detector", "kind", "rank", "member_count", "summary", "members"],
  exported: (finding) => ({ ...finding, members: JSON.stringify(finding.members) }),
  levels: { strong: "Notable", weak: "Weak" },
  level: (finding) => (isWeak(finding) ? "weak" : "strong"),
  rank: (one, other) => one.rank - other.rank,
  row: (finding) => ({ lead: badge(finding.detector), text: finding.summary, time: moment(finding.start), figure: `#${finding.rank}` }),
  find: (store, { finding }) => store.get("finding", finding),
  record: (finding) => finding,
  version: () => 0,

  detail(finding) {
    const own = Object.entries(finding).filter(([name, value]) => !COMMON_FIELDS.has(name) && value != null);
    const isSimple = ([, value]) => typeof value !== "object";
    const spelled = ([name, value]) => [name.replaceAll("_", " "), shortened(figure(value), LONGEST_FIGURE)];
    const others = own.filter((field) => !isSimple(field)).map(spelled);
    const badges = [badge(finding.detector), badge(finding.kind, "plain"), finding.incomplete && badge("cut short", "heavier")];
    return [
      heading(finding, badges, finding.summary, [["Rank", finding.rank], ...own.filter(isSimple).map(spelled)]),
      finding.picture && section("Picture", pictureDrawing(finding.picture)),
      others.length > 0 && section("Figures", table(others, { Name: ([name]) => name, Value: ([, value]) => value })),
      memberSection(finding),
    ];
  },
};

function isWeak(finding) {
  return finding.notable === false && !NOTICES.includes(finding.kind); // older records lack the field
}

function findingEntries(findings) {
  return entries(findings, ({ id, detector, start, summary }) => ({
    badges: badge(detector, "plain"),
    time: moment(start),
    text: html("a", { href: linkTo({ finding: id }) }, summary),
  }));
}

function figure(value, isNested = false) {
  if (value == null || typeof value === "number") return number(value);
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "string") return value;
  const parts = Object.entries(value).slice(0, 40)
    .map(([name, part]) => (Array.isArray(value) ? "" : `${name}: `) + figure(part, true));
  return isNested ? `(${parts.join(", ")})` : parts.join(", ");
}
