// The list beside the detail: which of a view's items it holds, in what order, and how they are drawn.
"use strict";

const LIST_STEP = 60;

function inRange() {
  const range = chosenRange();
  return (item) => !range || !item.start || (seconds(item.end) > range[0] && seconds(item.start) < range[1]);
}

function filtered(view, store, kind = route().kind) {
  const wanted = route().name?.toLowerCase();
  const isNamed = (item) => view.names(item).some((name) => name.toLowerCase().includes(wanted));
  const isOfKind = (item) => !kind || !view.kind || view.kind(item) === kind;
  return view.items(store).filter(inRange()).filter((item) => isOfKind(item) && (!wanted || isNamed(item)));
}

/**
 * The items to list. A view may divide its items into levels, of which one is listed: the one that the URL names,
 * or that of the linked item, or else the most important one that has items.
 */
function listingOf(view, store, linked, isLive) {
  const [chosen, matching] = [route(), filtered(view, store)];
  const byLevel = Map.groupBy(matching, (item) => view.level?.(item));
  const levels = Object.keys(view.levels ?? {});
  const level = [chosen.level, linked && view.level?.(linked), levels.find((each) => byLevel.has(each)), levels[0]]
    .find((each) => levels.includes(each));
  const order = !view.kind ? "rank" : ["rank", "time"].includes(chosen.order) ? chosen.order : isLive && view.latestFirst ? "time" : "rank";
  const items = (byLevel.get(level) ?? []).toReversed().sort(view.rank);
  if (order === "time") items.sort((one, other) => (one.start < other.start) - (one.start > other.start));
  return { items, level, order, counts: levels.map((each) => byLevel.get(each)?.length ?? 0) };
}

class ItemList {
  #listed = LIST_STEP;
  #skipped = 0; // items above those listed
  #currentId = null;

  /** `update` draws the whole page again. */
  constructor(update) {
    this.update = update;
  }

  draw(view, store, { items, level, order, counts }, current) {
    const chosen = route();
    const filters = [store.graph, view.name, chosen.name, chosen.from, chosen.to, chosen.kind, level, order];
    redraw("levels", [filters, counts], () => Object.entries(view.levels ?? {}).map(([each, title], at) => html("a", {
      href: linkWith({ view: view.name, level: each }),
      "aria-current": each === level && "true",
      "data-key": each,
    }, title, html("small", {}, number(counts[at])))));

    const kinds = view.kind ? [...new Set([...view.items(store).map(view.kind), chosen.kind])].filter(Boolean).sort() : [];
    redraw("kind", kinds, () => [html("option", { value: "" }, "All"), kinds.map((kind) => html("option", { value: kind }, kind))]);
    byId("kind").value = chosen.kind ?? "";
    byId("order").value = order;
    byId("kind").hidden = byId("order").hidden = !view.kind;
    if (document.activeElement !== byId("search")) byId("search").value = chosen.name ?? "";

    if (current?.id !== this.#currentId || this.#skipped >= items.length) this.#bringIntoList(items.indexOf(current));
    const rows = items.slice(this.#skipped, this.#skipped + this.#listed);
    redraw("list", [filters, store.revision(...view.types), current?.id, this.#skipped, this.#listed], () => rows.map((item) => {
      const { lead, text, time, figure } = view.row(item);
      const link = { href: linkWith({ [view.choices[0]]: item.id }), "aria-current": item === current && "true", "data-key": item.id };
      const top = html("div", {}, lead, time && html("span", { class: "when" }, time), figure && html("b", { class: "figure" }, figure));
      return html("li", {}, html("a", link, top, html("p", {}, text)));
    }));
    if (current?.id !== this.#currentId) scrollToCurrent(byId("list"));
    this.#currentId = current?.id;

    const widen = (above, below) => () => {
      this.#skipped -= above;
      this.#listed += above + below;
      this.update();
    };
    this.items = items;
    redraw("list-foot", [filters, items.length, this.#skipped, this.#listed], () => [
      html("span", {}, `${number(rows.length)} of ${number(items.length)}`),
      this.#skipped > 0 && button("Previous", widen(Math.min(this.#skipped, LIST_STEP), 0)),
      items.length > this.#skipped + rows.length && button("More", widen(0, LIST_STEP)),
      items.length > 0 && csvButton(view.name, view.columns, () => this.items.map(view.exported)),
    ]);
  }

  #bringIntoList(place) {
    if (place >= this.#skipped && place < this.#skipped + this.#listed) return;
    this.#listed = LIST_STEP;
    this.#skipped = place < LIST_STEP ? 0 : place - LIST_STEP / 2;
  }
}

/** Moves the list alone, and not the page around it. */
function scrollToCurrent(list) {
  const [row, frame] = [list.querySelector("[aria-current]"), list].map((each) => each?.getBoundingClientRect());
  if (row && (row.top < frame.top || row.bottom > frame.bottom)) list.scrollTop += row.top - frame.top;
}
