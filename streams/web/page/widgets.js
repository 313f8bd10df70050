// The page's building blocks. Text enters the document only through `fill`, as text nodes.
"use strict";

const NAMES_AT_FIRST = 40;
const ROWS_AT_FIRST = 8;
const ENTRIES_AT_FIRST = 5;

const byId = (id) => document.getElementById(id);

function fill(element, ...children) {
  const present = children.flat(Infinity).filter((child) => child != null && child !== false);
  const fragment = document.createDocumentFragment();
  for (const child of present) fragment.append(child instanceof Node ? child : printable(child));
  element.replaceChildren(fragment);
  return element;
}

const drawnVersions = new Map();

/** Fills an element with `draw()`, but only if `version` has changed, so that the reader keeps their selection and place. */
function redraw(id, version, draw) {
  const key = JSON.stringify(version);
  if (drawnVersions.get(id) === key) return;
  drawnVersions.set(id, key);
  const focused = byId(id).contains(document.activeElement) && document.activeElement.dataset.key;
  fill(byId(id), draw());
  if (focused) byId(id).querySelector(`[data-key="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null && value !== false) element.setAttribute(name, value);
  }
  return fill(element, children);
}

function html(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const button = (label, click) => html("button", { type: "button", click }, label);
const badge = (label, tone = label) => html("span", { class: "badge", "data-tone": tone }, label);
const note = (...text) => html("p", { class: "note" }, text);
const swatch = (look, label) => html("span", {}, html("i", { class: `swatch ${look}` }), label);

function section(title, body, ...actions) {
  const head = html("div", { class: "section-head" }, html("h3", {}, title), actions);
  return html("section", {}, head, body);
}

function facts(pairs) {
  const known = pairs.filter(([, value]) => value != null);
  return known.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
}

/** The top of every detail view. */
function heading(record, badges, sentence, pairs) {
  const save = () => download(`${record.type}-${record.id}.json`, JSON.stringify(record, null, 2));
  const link = html("a", { class: "button", href: linkTo({ [record.type]: record.id }) }, "Link");
  link.addEventListener("click", () => navigator.clipboard?.writeText(link.href).then(
    () => fill(link, "Link copied"),
    () => {}, // the address bar has it too
  ));
  const actions = html("div", { class: "actions" }, link, button("JSON", save));
  const when = html("span", { class: "when" }, period(record.start, record.end));
  return html("section", {},
    html("div", { class: "section-head" }, html("div", { class: "badges" }, badges, when), actions),
    html("h2", {}, sentence),
    html("dl", {}, facts(pairs)));
}

/** Draws the first few of a long list, and more on request. */
function withShowMore(items, first, draw) {
  const box = html("div");
  const show = (count) => {
    const rest = items.length > count * 1.25 ? items.length - count : 0;
    const more = rest > 0 && button(`Show more (${number(rest)} left)`, () => show(count * 5));
    return fill(box, draw(items.slice(0, items.length - rest)), more && html("div", { class: "more" }, more));
  };
  return show(first);
}

function nameLink(name) {
  return html("a", { class: "name", href: vertexLink(name) }, name);
}

function nameLinks({ members, member_count: count }, most) {
  const rest = count - Math.min(most, members.length);
  return [members.slice(0, most).map((name, at) => [at > 0 && ", ", nameLink(name)]), rest > 0 && ` and ${number(rest)} more`];
}

function memberSection(record) {
  const { members, member_count: count } = record;
  if (!members.length) return null;
  const chips = (names) => html("div", { class: "names" }, names.map(nameLink));
  const cut = count > members.length && note(`The record lists ${number(members.length)}; see --max-members.`);
  const save = csvButton(`members-${record.id}`, ["member"], () => members.map((member) => ({ member })));
  return section(plural(count, "member"), [withShowMore(members, NAMES_AT_FIRST, chips), cut], save);
}

/** `columns` maps a title to a function from a row to its cell. */
function table(rows, columns) {
  const cells = Object.entries(columns);
  const head = () => html("tr", {}, cells.map(([title]) => html("th", {}, title)));
  const line = (row) => html("tr", {}, cells.map(([, cell]) => html("td", {}, cell(row))));
  const draw = (some) => html("table", {}, html("thead", {}, head()), html("tbody", {}, some.map(line)));
  return withShowMore(rows, ROWS_AT_FIRST, (some) => html("div", { class: "scrolls" }, draw(some)));
}

/** A list of sentences, which a table would squeeze on a phone. `entryOf` gives a row's badges, time and text. */
function entries(rows, entryOf) {
  const draw = ({ badges, time, text }) => html("div", { class: "entry" },
    html("div", { class: "badges" }, badges, html("span", { class: "when" }, time)), html("p", {}, text));
  return withShowMore(rows, ENTRIES_AT_FIRST, (some) => some.map(entryOf).map(draw));
}

function sized(element, property, share) {
  element.style[property] = `${100 * Math.min(Math.max(share || 0, 0), 1)}%`;
  return element;
}

function bar(share, look) {
  return html("span", { class: "bar" }, sized(html("i", { class: look }), "width", share));
}

function nameList(record, most = 4) {
  const rest = record.member_count - Math.min(most, record.members.length);
  return record.members.slice(0, most).join(", ") + (rest > 0 ? ` and ${number(rest)} more` : "");
}

function download(name, content) {
  const href = URL.createObjectURL(new Blob([content]));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function csvButton(name, columns, rows, label = "CSV") {
  return button(label, () => download(`${name}.csv`, csv(columns, rows())));
}
