// Scores over time, against the threshold, with warm-up, silences and incidents marked.
"use strict";

const CLICK_REACH = 14; // pixels
const STATS_DESCRIBED = 2;

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Addresses with little past score high on every workday, and open no incident.
const plottedScore = (row) => row?.alert_score ?? row?.score ?? null;
const isWarmingUp = (row) => row.score == null || row.warm_up > 0;

class Timeline {
  #plot = null;
  #store = null;
  #windows = []; // beside the plot's rows; null where windows are missing
  #bands = [];
  #stats = new Map(); // score records, by their window's start
  #revision = null;
  #chosen = null;
  #isCompressed = false;

  constructor(element) {
    this.element = element;
    new ResizeObserver(() => this.#plot?.setSize(this.#size())).observe(element);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#plot?.redraw(false));
  }

  /** `chosen` is the record whose window is pointed out. */
  show(store, chosen) {
    this.#store = store;
    this.#chosen = chosen;
    const revision = store.revision("window", "gap", "score", "alert", "incident") + chosenRange();
    if (revision === this.#revision) return this.#plot?.redraw(false);
    this.#revision = revision;
    this.#read(store);
    if (!this.#windows.length) {
      this.#plot?.destroy();
      this.#plot = null;
      return fill(this.element, html("p", { class: "empty" }, "No window has closed yet."));
    }
    const isCompressed = this.#windows.some((row) => Math.abs(plottedScore(row)) > 12 * Math.max(row?.threshold, 1));
    const data = [
      this.#windows.map((row, at) => (row ? middle(row) : seconds(this.#windows[at - 1].end))),
      this.#windows.map((row) => row?.threshold ?? null),
      this.#windows.map(plottedScore),
    ];
    if (this.#plot && isCompressed === this.#isCompressed) return this.#plot.setData(data);
    this.#isCompressed = isCompressed;
    this.#plot?.destroy();
    this.#plot = new uPlot(this.#options(), data, fill(this.element));
    this.#listen(this.#plot.over);
  }

  #read(store) {
    this.#windows = [];
    this.#bands = store.all("gap").map((gap) => ({ look: "silence", start: gap.start, end: gap.end }));
    this.#stats = Map.groupBy(store.all("score"), (score) => score.start);
    for (const row of store.all("window")) {
      const before = this.#windows.at(-1);
      if (before && seconds(before.end) < seconds(row.start)) this.#windows.push(null);
      this.#windows.push(row);
      if (!isWarmingUp(row)) continue;
      const band = this.#bands.at(-1);
      if (band?.look === "warm-up" && band.end === row.start) band.end = row.end;
      else this.#bands.push({ look: "warm-up", start: row.start, end: row.end });
    }
  }

  #size() {
    return { width: this.element.clientWidth, height: 168 };
  }

  #extent() {
    const { start, end } = extentOf(this.#store);
    return [seconds(start), seconds(end)];
  }

  #options() {
    const axis = {
      stroke: () => colour("muted"),
      font: `12px ${colour("font")}`,
      ticks: { show: false },
      grid: { stroke: () => colour("grid"), width: 1 },
    };
    const padded = (_, low, high) => [Math.min(low ?? 0, 0) * 1.1, (high || 1) * (this.#isCompressed ? 1.8 : 1.15)];
    const tenfold = (plot) => [0, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e9].filter((tick) => tick < plot.scales.y.max);
    return {
      ...this.#size(),
      padding: [8, 34, 0, 0], // room for half a date at the last tick
      legend: { show: false },
      tzDate: (time) => uPlot.tzDate(new Date(time * 1000), "Etc/UTC"),
      cursor: { y: false, drag: { setScale: false, dist: 6 }, bind: { dblclick: () => null }, points: { show: false } },
      scales: {
        x: { range: () => chosenRange() ?? this.#extent() },
        y: { distr: this.#isCompressed ? 4 : 1, asinh: 2, range: padded },
      },
      axes: [
        { ...axis, size: 28, space: 96, grid: { show: false }, values: timeLabels },
        {
          ...axis,
          size: 44,
          space: 26,
          values: (_, ticks) => ticks.map((tick) => COMPACT.format(tick)),
          ...(this.#isCompressed && { splits: tenfold, filter: (_, ticks) => ticks }),
        },
      ],
      series: [
        {},
        { stroke: () => colour("hot"), width: 1, dash: [5, 4], points: { show: false } },
        { stroke: () => colour("accent"), width: 1.5, points: { size: 4, space: 9, fill: () => colour("accent") } },
      ],
      hooks: {
        drawClear: [(plot) => this.#drawBands(plot)],
        drawAxes: [(plot) => this.#labelBands(plot)], // after the grid, which would strike the words through
        draw: [(plot) => this.#drawMarks(plot)],
        setCursor: [(plot) => this.#describe(this.#windows[plot.cursor.idx ?? this.#windows.length - 1])],
        setSelect: [(plot) => this.#zoom(plot)],
      },
    };
  }

  #drawBands(plot) {
    const { ctx, bbox } = plot;
    const paint = (span, look) => {
      const { left, width } = visiblePart(plot, span);
      ctx.fillStyle = look;
      if (width >= 0) ctx.fillRect(left, bbox.top, Math.max(width, 2 * uPlot.pxRatio), bbox.height);
    };
    ctx.save();
    for (const band of this.#bands) paint(band, colour(band.look));
    const [look, latest] = [colour("hot-wash"), extentOf(this.#store).end];
    for (const { start, end, status, severity } of this.#store.cases()) {
      if (status !== "withdrawn" && severity === "critical") paint({ start, end: status === "open" ? latest : end }, look);
    }
    if (this.#chosen) paint(this.#chosen, colour("chosen"));
    ctx.restore();
  }

  #labelBands(plot) {
    const { ctx, bbox } = plot;
    const pixel = uPlot.pxRatio;
    ctx.save();
    Object.assign(ctx, { font: `${12 * pixel}px ${colour("font")}`, fillStyle: colour("muted"), textAlign: "left", textBaseline: "alphabetic" });
    for (const band of this.#bands) {
      const { left, width } = visiblePart(plot, band);
      if (width >= 70 * pixel) ctx.fillText(band.look, left + 8 * pixel, bbox.top + 16 * pixel);
    }
    ctx.restore();
  }

  #drawMarks(plot) {
    const { ctx } = plot;
    const pixel = uPlot.pxRatio;
    const [inks, card] = [{ critical: colour("hot"), warning: colour("caution") }, colour("card")];
    ctx.save();
    ctx.setLineDash([]);
    ctx.lineWidth = 1.5 * pixel;
    for (const { each, x, y } of this.#marks()) {
      const isWithdrawn = each.status === "withdrawn";
      const radius = each.alerts.includes(this.#chosen) ? 6 : isWithdrawn || each.severity === "warning" ? 3 : 4.5;
      [ctx.fillStyle, ctx.strokeStyle] = isWithdrawn ? [card, inks[each.severity]] : [inks[each.severity], card];
      ctx.beginPath();
      ctx.arc(plot.bbox.left + x * pixel, plot.bbox.top + y * pixel, radius * pixel, 0, 2 * Math.PI);
      ctx.fill();
      ctx.stroke();
    }
    ctx.restore();
  }

  /** Where each visible case has its peak. The critical ones come last, to be drawn on top. */
  #marks() {
    const plot = this.#plot;
    const { x, y } = plot.scales;
    return this.#store.cases()
      .filter(({ peak }) => x.min <= middle(peak) && middle(peak) <= x.max)
      .sort((one, other) => bySeverity(other.peak, one.peak))
      .map((each) => ({
        each,
        x: plot.valToPos(middle(each.peak), "x"),
        y: plot.valToPos(Math.min(each.peak.score, y.max), "y"),
      }));
  }

  #describe(row) {
    if (!row) return fill(byId("readout"));
    const stats = (this.#stats.get(row.start) ?? []).filter((score) => score.s != null)
      .sort((one, other) => other.s - one.s).slice(0, STATS_DESCRIBED);
    const parts = [
      period(row.start, row.end),
      row.score == null ? "warm-up" : `score ${number(plottedScore(row))}`,
      ...stats.map((score) => `${score.stat} ${number(score.s)}`),
      plural(row.events, "event"),
      ...(row.outage ? ["outage"] : []),
      ...row.incomplete.map((what) => `${what} cut short`),
    ];
    fill(byId("readout"), parts.join(" · "));
  }

  #zoom(plot) {
    const { left, width } = plot.select;
    if (!width) return;
    const [from, to] = [left, left + width].map((at) => plot.posToVal(at, "x"));
    plot.setSelect({ left: 0, width: 0 }, false);
    go({ from: isoTime(Math.floor(from)), to: isoTime(Math.ceil(to)) });
  }

  #listen(surface) {
    const nearest = ({ offsetX, offsetY }) => this.#marks()
      .filter(({ x }) => Math.abs(x - offsetX) <= CLICK_REACH)
      .map(({ each, x, y }) => ({ each, distance: Math.hypot(x - offsetX, y - offsetY) }))
      .sort((one, other) => one.distance - other.distance)[0]?.each;
    surface.addEventListener("click", (event) => {
      const found = nearest(event);
      if (found) go({ incident: found.id, kind: null, level: null });
    });
    surface.addEventListener("dblclick", () => go({ from: null, to: null }));
  }
}

/** The time axis's range. It omits a long silence before the first alert, as after one wrongly dated event. */
function extentOf(store) {
  const [rows, cases] = [store.all("window"), store.cases()];
  const end = isoTime(Math.max(seconds(rows.at(-1).end), seconds(cases.at(-1)?.end) || -Infinity));
  const firstOfNote = seconds((cases[0] ?? rows.at(-1)).start);
  const silence = store.all("gap").findLast((gap) =>
    seconds(gap.end) <= firstOfNote && seconds(gap.end) - seconds(gap.start) > seconds(end) - seconds(gap.end));
  return { start: silence?.end ?? rows[0].start, end, cutFrom: silence && rows[0].start };
}

/** Where a span of time lies on the canvas, cut to the plot. Its width is negative if it is out of sight. */
function visiblePart(plot, { start, end }) {
  const left = Math.max(plot.valToPos(seconds(start), "x", true), plot.bbox.left);
  return { left, width: Math.min(plot.valToPos(seconds(end), "x", true), plot.bbox.left + plot.bbox.width) - left };
}

function middle(record) {
  return (seconds(record.start) + seconds(record.end)) / 2;
}

function timeLabels(_plot, ticks, _axis, _space, step) {
  return ticks.map((tick) => {
    const time = isoTime(tick);
    if (step >= 28 * DAY_SECONDS) return time.slice(0, 7);
    return tick % DAY_SECONDS ? time.slice(11, step < 60 ? 19 : 16) : time.slice(0, 10);
  });
}
