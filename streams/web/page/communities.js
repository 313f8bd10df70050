// The view of community events, with the history of one group.
"use strict";

const MATRIX = { members: 30, steps: 8 };

const communityView = {
  name: "communities",
  title: "Communities",
  empty: () => "No community event. Either no group has changed, or --communities is off.",
  types: ["community"],
  choices: ["community"],
  items: (store) => store.all("community"),
  kind: (event) => event.event,
  names: (event) => event.members,
  columns: ["id", "start", "end", "event", "community", "member_count", "members", "lasted", "importance"],
  exported: (event) => ({ ...event, members: JSON.stringify(event.members) }),
  rank: (one, other) => (other.importance ?? 0) - (one.importance ?? 0) || other.member_count - one.member_count,
  row: (event) => ({ lead: badge(event.event), text: `${communitySentence(event)} ${nameList(event)}`, time: moment(event.start) }),
  find: (store, { community }) => store.get("community", community),
  record: (event) => event,
  version: (event, store) => historyOf(event.community, store).length,

  detail(event, store) {
    const history = historyOf(event.community, store);
    const relatives = [...event.before, ...event.after];
    const relativeLink = (relative) => {
      const last = historyOf(relative.community, store).findLast((step) => step.event.community === relative.community);
      return last ? html("a", { href: linkWith({ community: last.event.id }) }, nameList(relative, 8)) : nameList(relative, 8);
    };
    return [
      heading(event, badge(event.event), communitySentence(event), [
        ["Had lasted", event.lasted ? timeOfWindows(event.lasted, event) : null],
        ["Importance", event.importance == null ? null : number(event.importance)],
        ["Community", event.community],
      ]),
      section("This group's history", membershipMatrix(history, event)),
      relatives.length > 0 && section(event.after.length ? "What it became" : "What it came from", [
        table(relatives, { Size: (relative) => number(relative.member_count), Members: relativeLink }),
        event.relative_count > relatives.length && note(`The record lists ${relatives.length} of ${number(event.relative_count)}.`),
      ]),
      memberSection(event),
    ];
  },
};

function communitySentence({ event, member_count: size, before, relative_count: relatives }) {
  const group = `community of ${number(size)}`;
  const from = `A community of ${number(before[0]?.member_count)}`;
  return {
    born: `A ${group} formed.`,
    vanished: `A ${group} vanished.`,
    grown: `${from} grew to ${number(size)}.`,
    shrunken: `${from} shrank to ${number(size)}.`,
    merged: `${number(relatives)} communities merged into one of ${number(size)}.`,
    split: `A ${group} split into ${number(relatives)}.`,
  }[event];
}

/** Every event that names the community, with its members then and what the event meant for it. */
function historyOf(community, store) {
  const steps = [];
  for (const event of store.all("community")) {
    const isNamed = (relative) => relative.community === community;
    const group = isNamed(event) ? event : event.before.find(isNamed) ?? event.after.find(isNamed);
    if (!group) continue;
    const part = event.after.includes(group) ? "split off" : event.event === "merged" ? "merged away" : event.event;
    steps.push({ event, group, word: group === event ? event.event : part });
  }
  return steps;
}

/** A row for each member and a column for each event, so that joining and leaving can be seen. */
function membershipMatrix(history, chosen) {
  const at = history.findIndex((step) => step.event === chosen);
  const first = Math.max(0, Math.min(at - MATRIX.steps / 2, history.length - MATRIX.steps));
  const steps = history.slice(first, first + MATRIX.steps);
  const sets = steps.map((step) => new Set(step.group.members));
  const everyone = [...new Set(steps.flatMap((step) => step.group.members))];
  const isSteady = (name) => sets.every((set) => set.has(name));
  const isCrowd = everyone.length > MATRIX.members;
  const names = (isCrowd ? everyone.sort((one, other) => isSteady(one) - isSteady(other)) : everyone).slice(0, MATRIX.members);
  const isWhole = (step) => step.group.members.length === step.group.member_count;
  const cell = (name, step, column) => {
    const isIn = sets[column].has(name);
    const hasJoined = column > 0 && isWhole(steps[column - 1]) && !sets[column - 1].has(name);
    const [mark, word] = isIn ? ["●", hasJoined ? "joined" : "member"] : isWhole(step) ? ["·", "outside"] : ["?", "unlisted"];
    return html("td", { class: word, title: word, "aria-current": step.event === chosen && "true" }, mark);
  };
  const head = ({ event, group, word }) => html("th", { "aria-current": event === chosen && "true" },
    html("a", { href: linkWith({ community: event.id }) }, moment(event.start)),
    badge(word, event.event),
    html("small", {}, plural(group.member_count, "member")));
  const matrix = html("table", { class: "matrix" },
    html("thead", {}, html("tr", {}, html("td"), steps.map(head))),
    html("tbody", {}, names.map((name) => html("tr", {},
      html("th", {}, nameLink(name)), steps.map((step, column) => cell(name, step, column))))));
  return [
    html("div", { class: "scrolls" }, matrix),
    html("div", { class: "key" }, swatch("dot member", "member"), swatch("dot center", "has just joined"),
      isCrowd && html("span", {}, `${names.length} of ${number(everyone.length)} listed members, those who came or went first.`),
      steps.length < history.length && html("span", {}, `Events ${first + 1} to ${first + steps.length} of ${number(history.length)}.`)),
  ];
}
