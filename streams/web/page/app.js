// Keeps the store up with its source, and the document up with the store and the URL.
"use strict";

const VIEWS = [incidentView, communityView, findingView];
const POLL_MILLISECONDS = 1000;
const LIST_STEP = 60;

class App {
  #timeline = new Timeline(byId("timeline"));
  #store = new Store(null, null);
  #graphs = [];
  #drawn = new Map();
  #listed = LIST_STEP;
  #skipped = 0; // newer items, above those listed
  #currentId = null;
  #syncing = Promise.resolve();

  constructor(source) {
    this.source = source;
    addEventListener("hashchange", () => this.#navigated());
    byId("graph").addEventListener("change", ({ target }) => (location.hash = linkTo({ graph: target.value })));
    byId("kind").addEventListener("change", ({ target }) => go({ view: currentView().name, kind: target.value }));
    byId("search").addEventListener("input", ({ target }) => {
      location.replace(linkWith({ view: currentView().name, name: target.value }));
    });
    byId("list").addEventListener("click", () => this.#revealDetail());
    fill(byId("timeline-key"), swatch("score", "score"), swatch("threshold", "threshold"),
      swatch("dot center", "incident"), swatch("block", "warm-up"), html("span", { class: "hint" }, "Drag to zoom. Times are UTC."));
  }

  async run() {
    do {
      await this.#sync();
      await new Promise((resume) => setTimeout(resume, POLL_MILLISECONDS * (document.hidden ? 10 : 1)));
    } while (this.source.isLive);
  }

  #navigated() {
    if (this.#wantedGraph() === this.#store.graph) this.#draw();
    else this.#sync();
  }

  #wantedGraph() {
    return route().graph ?? this.#store.graph ?? this.#graphs[0]?.graph ?? null;
  }

  /** One at a time, so that no answer is taken in twice. */
  #sync() {
    this.#syncing = this.#syncing.then(() => this.#fetch()).then(
      (notice) => {
        this.#setStatus(notice ?? this.source.label, notice ? "waiting" : this.source.isLive ? "live" : "report");
        this.#draw();
      },
      (error) => this.#setStatus(`Not connected: ${error.message}. Retrying`, "lost"),
    ).catch(reportError);
    return this.#syncing;
  }

  async #fetch() {
    const { history, graphs, notice } = await this.source.graphs();
    this.#graphs = graphs;
    const graph = this.#wantedGraph();
    const isSame = graph === this.#store.graph && history === this.#store.history;
    const store = isSame ? this.#store : new Store(graph, history);
    for (let more = graphs.some((each) => each.graph === graph); more; ) {
      const excerpt = await this.source.records(graph, store.cursor);
      store.absorb(excerpt);
      more = excerpt.more;
    }
    this.#store = store;
    graphShown = graph;
    return notice;
  }

  #setStatus(text, state) {
    this.#redraw("status", [text, state], () => text);
    byId("status").dataset.state = state;
  }

  /** Leaves alone what has not changed, so that an update costs the reader no selection, focus or place. */
  #redraw(id, version, draw) {
    const key = JSON.stringify(version);
    if (this.#drawn.get(id) === key) return;
    this.#drawn.set(id, key);
    const focused = byId(id).contains(document.activeElement) && document.activeElement.dataset.key;
    fill(byId(id), draw());
    if (focused) byId(id).querySelector(`[data-key="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
  }

  #draw() {
    const [store, view, chosen] = [this.#store, currentView(), route()];
    const items = filtered(view, store);
    const isLinked = view.choices.some((key) => chosen[key]);
    const item = isLinked ? view.find(store, chosen) : view.first(items, this.source.isLive);
    const record = item && view.record(item);
    this.#drawHeader();
    this.#timeline.show(store, record);
    this.#drawList(view, items, item);
    const linked = [store.graph, chosen.from, chosen.to, chosen.kind, chosen.name];
    const lost = "This record is not in the page's history. It may be too old, or belong to another graph.";
    const why = !item && (isLinked ? lost : view.items(store).length ? "Nothing matches the filters." : view.empty(store));
    this.#redraw("detail", [view.name, record?.id, item && view.version(item, store), why, isLinked, linked], () =>
      (item ? view.detail(item, store) : html("p", { class: "empty" }, why)));
  }

  #drawHeader() {
    const store = this.#store;
    const [windows, cases] = [store.all("window"), store.cases()];
    const open = cases.filter((each) => each.status === "open").length;
    document.title = printable(`${open ? `(${open}) ` : ""}${store.graph ? `${store.graph} · ` : ""}edgewatch`);
    const names = [...new Set([...this.#graphs.map((each) => each.graph), store.graph])].filter((name) => name != null);
    this.#redraw("graph", names, () => names.map((name) => html("option", { value: name }, name)));
    byId("graph").value = store.graph;
    byId("graph-choice").hidden = !names.length;

    this.#redraw("totals", store.revision("window", "alert", "incident"), () => facts([
      ["Open", html("span", { class: open ? "alarming" : null }, number(open))],
      ["Incidents", number(cases.filter((each) => each.status !== "alert").length)],
      ["Windows", number(windows.length)],
      ["Events", number(windows.reduce((sum, row) => sum + row.events, 0))],
      ["Up to", windows.length ? moment(windows.at(-1).end) : null],
    ]));
    const columns = ["start", "end", "events", "vertices", "edges", "score", "threshold"];
    const cutFrom = windows.length && !chosenRange() ? extentOf(store).cutFrom : null;
    this.#redraw("timeline-actions", [chosenRange(), cutFrom], () => [
      cutFrom && button(`Show from ${moment(cutFrom)}`, () => go({ from: cutFrom, to: extentOf(this.#store).end })),
      chosenRange() && button("Reset zoom", () => go({ from: null, to: null })),
      csvButton("scores", columns, () => this.#store.all("window").filter(inRange()), "Scores CSV"),
    ]);

    const dropped = Object.entries(this.#graphs.find((each) => each.graph === store.graph)?.dropped ?? {});
    const lost = dropped.filter(([, count]) => count).map(([type]) => type);
    this.#redraw("notice", lost, () => `Older ${lost.join(" and ")} records are left out, to fit --history-mb.`);
    byId("notice").hidden = !lost.length;
  }

  #drawList(view, items, current) {
    const [store, chosen] = [this.#store, route()];
    const filters = [store.graph, view.name, chosen.name, chosen.from, chosen.to, chosen.kind];
    const counts = VIEWS.map((each) => (each === view && !chosen.kind ? items : filtered(each, store, null)).length);
    this.#redraw("tabs", [filters, counts], () => VIEWS.map((each, at) => html("a", {
      href: linkWith({ view: each.name, kind: null }),
      "aria-current": each === view && "page",
      "data-key": each.name,
    }, each.title, html("small", {}, COMPACT.format(counts[at])))));

    const kinds = [...new Set([...view.items(store).map(view.kind), chosen.kind])].filter(Boolean).sort();
    this.#redraw("kind", kinds, () => [html("option", { value: "" }, "All"), kinds.map((kind) => html("option", { value: kind }, kind))]);
    byId("kind").value = chosen.kind ?? "";
    if (document.activeElement !== byId("search")) byId("search").value = chosen.name ?? "";

    const latestFirst = items.toReversed();
    if (current?.id !== this.#currentId || this.#skipped >= items.length) this.#bringIntoList(latestFirst.indexOf(current));
    const rows = latestFirst.slice(this.#skipped, this.#skipped + this.#listed);
    const version = [filters, store.revision(...view.types), current?.id, this.#skipped, this.#listed];
    this.#redraw("list", version, () => rows.map((item) => {
      const { text, time, figure } = view.row(item);
      const link = { href: linkWith({ [view.choices[0]]: item.id }), "aria-current": item === current && "true", "data-key": item.id };
      const top = html("div", {}, badge(view.kind(item)), html("span", { class: "when" }, time), html("b", {}, figure));
      return html("li", {}, html("a", link, top, html("p", {}, text)));
    }));
    if (current?.id !== this.#currentId) scrollToCurrent(byId("list"));
    this.#currentId = current?.id;
    const widen = (newer, older) => () => {
      this.#skipped -= newer;
      this.#listed += newer + older;
      this.#draw();
    };
    this.#redraw("list-foot", [filters, items.length, this.#skipped, this.#listed], () => [
      html("span", {}, `${number(rows.length)} of ${number(items.length)}`),
      this.#skipped > 0 && button("Newer", widen(Math.min(this.#skipped, LIST_STEP), 0)),
      items.length > this.#skipped + rows.length && button("Older", widen(0, LIST_STEP)),
      items.length > 0 && csvButton(view.name, view.columns, () => filtered(view, this.#store).map(view.exported)),
    ]);
  }

  #bringIntoList(place) {
    if (place >= this.#skipped && place < this.#skipped + this.#listed) return;
    this.#listed = LIST_STEP;
    this.#skipped = place < LIST_STEP ? 0 : place - LIST_STEP / 2;
  }

  /** On a narrow screen the detail is below the list, and on a wide one it may have been scrolled away. */
  #revealDetail() {
    const { top } = byId("detail").getBoundingClientRect();
    if (top < 0 || top > innerHeight * 0.7) byId("detail").scrollIntoView();
  }
}

/** Moves the list alone, and not the page around it. */
function scrollToCurrent(list) {
  const [row, frame] = [list.querySelector("[aria-current]"), list].map((each) => each?.getBoundingClientRect());
  if (row && (row.top < frame.top || row.bottom > frame.bottom)) list.scrollTop += row.top - frame.top;
}

function currentView() {
  const chosen = route();
  return VIEWS.find((view) => view.name === chosen.view || view.choices.some((key) => chosen[key])) ?? VIEWS[0];
}

function inRange() {
  const range = chosenRange();
  return (item) => !range || (seconds(item.end) > range[0] && seconds(item.start) < range[1]);
}

function filtered(view, store, kind = route().kind) {
  const wanted = route().name?.toLowerCase();
  const isNamed = (item) => view.names(item).some((name) => name.toLowerCase().includes(wanted));
  return view.items(store).filter(inRange()).filter((item) => (!kind || view.kind(item) === kind) && (!wanted || isNamed(item)));
}

(async () => {
  const report = byId("report").textContent;
  new App(report ? await reportSource(report) : liveSource()).run();
})();
