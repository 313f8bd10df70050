// The page's controller: it fetches records into the store, and redraws when they or the URL change.
"use strict";

const VIEWS = [incidentView, overviewView, vertexView, communityView, findingView];
const POLL_MILLISECONDS = 1000;

class App {
  #timeline = new Timeline(byId("timeline"));
  #store = new Store(null, null);
  #graphs = [];
  #list = new ItemList(() => this.#draw());
  #syncing = Promise.resolve();

  constructor(source) {
    this.source = source;
    addEventListener("hashchange", () => this.#navigated());
    byId("graph").addEventListener("change", ({ target }) => (location.hash = linkTo({ graph: target.value })));
    for (const key of ["kind", "order"]) {
      byId(key).addEventListener("change", ({ target }) => go({ view: this.#view().name, [key]: target.value }));
    }
    byId("search").addEventListener("input", ({ target }) => {
      location.replace(linkWith({ view: this.#view().name, name: target.value }));
    });
    byId("list").addEventListener("click", () => this.#revealDetail());
    byId("detail").addEventListener("click", ({ target }) => target.closest("a[href^='#'], circle") && this.#revealDetail());
    fill(byId("timeline-key"), swatch("score", "score"), swatch("threshold", "threshold"),
      swatch("dot center", "critical"), swatch("dot caution", "warning"), swatch("block", "warm-up"),
      html("span", { class: "hint" }, "Drag to zoom. Times are UTC."));
  }

  async run() {
    await this.#sync();
    if (CHOICES.some((key) => route()[key])) this.#revealDetail(); // as from a notification, on a phone
    while (this.source.isLive) {
      await new Promise((resume) => setTimeout(resume, POLL_MILLISECONDS * (document.hidden ? 10 : 1)));
      await this.#sync();
    }
  }

  #navigated() {
    if (this.#wantedGraph() === this.#store.graph) this.#draw();
    else this.#sync();
  }

  #wantedGraph() {
    return route().graph ?? this.#store.graph ?? this.#graphs[0]?.graph ?? null;
  }

  /** Fetches what is new and draws it. Calls run one at a time, so that no answer is added twice. */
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
      store.add(excerpt);
      more = excerpt.more;
    }
    this.#store = store;
    graphShown = graph;
    return notice;
  }

  #setStatus(text, state) {
    redraw("status", [text, state], () => text);
    byId("status").dataset.state = state;
  }

  /** Without a choice in the URL: the incidents, or the overview if there are none. */
  #view() {
    const chosen = route();
    const named = VIEWS.find((view) => view.name === chosen.view || view.choices.some((key) => chosen[key]));
    const opensOnOverview = !this.#store.cases().length && this.#store.all("overview").length && !chosen.name && !chosen.kind;
    return named ?? (opensOnOverview ? overviewView : incidentView);
  }

  #draw() {
    const [store, view, chosen] = [this.#store, this.#view(), route()];
    const filters = [store.graph, chosen.from, chosen.to, chosen.kind, chosen.name, chosen.level, chosen.order];
    this.#drawHeader();
    this.#drawTabs(view, filters);
    byId("sidebar").hidden = !view.items;
    byId("scores").hidden = !view.items && !chosenRange() && store.all("window").every((row) => row.score == null);
    if (!view.items) {
      this.#timeline.show(store, null);
      return redraw("detail", [view.name, filters, store.revision(...view.types)], () => view.page(store));
    }
    const isLinked = view.choices.some((key) => chosen[key]);
    const linked = isLinked ? view.find(store, chosen) : null;
    const listing = listingOf(view, store, linked, this.source.isLive);
    const item = isLinked ? linked : listing.items.find((each) => each.status !== "withdrawn") ?? listing.items[0];
    const record = item && view.record?.(item);
    this.#timeline.show(store, record);
    this.#list.draw(view, store, listing, item);
    const lost = "This record is not in the page's history. It may be too old, or belong to another graph.";
    const why = !item && (isLinked ? lost : view.items(store).length ? "Nothing matches the filters." : view.empty(store));
    redraw("detail", [view.name, (record ?? item)?.id, item && view.version(item, store), why, isLinked, filters], () =>
      (item ? view.detail(item, store) : html("p", { class: "empty" }, why)));
  }

  #drawTabs(view, filters) {
    const counts = VIEWS.map((each) => (each.kind ? filtered(each, this.#store, null).length : null));
    redraw("tabs", [view.name, filters, counts], () => VIEWS.map((each, at) => html("a", {
      href: linkWith({ view: each.name, kind: null, level: null, order: null }),
      "aria-current": each === view && "page",
      "data-key": each.name,
      class: each !== view && each !== incidentView && counts[at] === 0 && "unused",
    }, each.title, counts[at] != null && html("small", {}, COMPACT.format(counts[at])))));
  }

  #drawHeader() {
    const store = this.#store;
    const [windows, cases] = [store.all("window"), store.cases()];
    const critical = cases.filter((each) => each.severity === "critical");
    const open = critical.filter((each) => each.status === "open").length;
    document.title = printable(`${open ? `(${open}) ` : ""}${store.graph ? `${store.graph} · ` : ""}edgewatch`);
    const names = [...new Set([...this.#graphs.map((each) => each.graph), store.graph])].filter((name) => name != null);
    redraw("graph", names, () => names.map((name) => html("option", { value: name }, name)));
    byId("graph").value = store.graph;
    byId("graph-choice").hidden = !names.length;

    redraw("totals", store.revision("window", "alert", "incident"), () => facts([
      ["Critical", html("span", { class: critical.length ? "alarming" : null }, number(critical.length), open > 0 && ` (${number(open)} open)`)],
      ["Warnings", number(cases.length - critical.length)],
      ["Windows", number(windows.length)],
      ["Events", number(windows.reduce((sum, row) => sum + row.events, 0))],
      ["Up to", windows.length ? moment(windows.at(-1).end) : null],
    ]));
    const columns = ["start", "end", "events", "vertices", "edges", "score", "threshold"];
    const cutFrom = windows.length && !chosenRange() ? extentOf(store).cutFrom : null;
    redraw("timeline-actions", [chosenRange(), cutFrom], () => [
      cutFrom && button(`Show from ${moment(cutFrom)}`, () => go({ from: cutFrom, to: extentOf(this.#store).end })),
      chosenRange() && button("Reset zoom", () => go({ from: null, to: null })),
      csvButton("scores", columns, () => this.#store.all("window").filter(inRange()), "Scores CSV"),
    ]);

    const dropped = Object.entries(this.#graphs.find((each) => each.graph === store.graph)?.dropped ?? {});
    const lost = dropped.filter(([, count]) => count).map(([type]) => type);
    redraw("notice", lost, () => `Older ${lost.join(" and ")} records are left out, to fit --history-mb.`);
    byId("notice").hidden = !lost.length;
  }

  /** On a narrow screen the detail is below the list, and on a wide one it may have been scrolled away. */
  #revealDetail() {
    const { top } = byId("detail").getBoundingClientRect();
    if (top < 0 || top > innerHeight * 0.7) byId("detail").scrollIntoView();
  }
}

(async () => {
  const report = byId("report").textContent;
  new App(report ? await reportSource(report) : liveSource()).run();
})();
