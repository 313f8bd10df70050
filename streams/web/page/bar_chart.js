// Bar charts over time, made of plain elements so that their text keeps its size on any screen.
"use strict";

const MOST_HISTORY_BARS = 120;
const LINEAR_UP_TO = 25; // times the limit; past that, a linear scale would flatten the band

/**
 * `bars` have a value, a label for the time axis, and optionally a look, which makes even 0 visible. `levels` are
 * horizontal marks with a value and a look. `heightOf` maps a value to a share of the height.
 */
function barChart(title, bars, { format = number, levels = [], heightOf = null } = {}) {
  const most = Math.max(...[...bars, ...levels].map(({ value }) => value)) || 1;
  const share = heightOf ?? ((value) => value / most);
  const ticks = [];
  for (const value of [most, ...levels.map((level) => level.value), 0]) {
    if (ticks.every((tick) => Math.abs(share(tick) - share(value)) > 0.1)) ticks.push(value);
  }
  const column = ({ value, label, look }) => html("span", { title: `${label}: ${format(value)}` },
    (value > 0 || look) && sized(html("i", { class: look }), "height", share(value)));
  const labels = new Set([bars[0], bars.length > 4 && bars.length % 2 ? bars[bars.length >> 1] : bars[0], bars.at(-1)]);
  return html("div", { class: "chart", role: "img", "aria-label": title },
    html("div", { class: "ticks" }, ticks.map((tick) => sized(html("span", {}, format(tick)), "bottom", share(tick)))),
    html("div", { class: "plot" },
      levels.map(({ value, look }) => sized(html("div", { class: `level ${look}` }), "height", share(value))),
      html("div", { class: bars.length > 60 ? "series dense" : "series" }, bars.map(column))),
    html("div", { class: bars.length > 2 ? "times" : "times centred" }, [...labels].map(({ label }) => html("span", {}, label))));
}

/** An incident's `history`: the centre's past values against the expected band, and the value that alerted. */
function historyChart({ label, unit, times, values, expected, limit, critical_limit: critical }) {
  const format = unit === "bytes" ? bytes : number;
  const [last, most] = [values.at(-1), Math.max(...values, limit)];
  const look = (value, at) => (at === values.length - 1 ? "new" : value > limit ? "heavier" : "known");
  const bars = values.map((value, at) => ({ value, label: moment(times[at]), look: look(value, at) })).slice(-MOST_HISTORY_BARS);
  const showsCritical = critical != null && critical <= 2 * most;
  const levels = [{ value: limit, look: "band" }, ...(showsCritical ? [{ value: critical, look: "critical" }] : [])];
  const top = Math.max(most, showsCritical ? critical : 0);
  const isCompressed = limit > 0 && top > LINEAR_UP_TO * limit;
  const heightOf = isCompressed ? (value) => Math.asinh((2 * value) / limit) / Math.asinh((2 * top) / limit) : null;
  const ratio = expected > 0 && last >= 2 * expected ? `, ${number(Math.round(last / expected))} times the usual ${format(expected)}`
    : expected ? `, against a usual ${format(expected)}` : ", where there is usually none";
  return html("figure", { class: "history" },
    html("figcaption", {}, `${label}: `, html("b", { class: "alarming" }, format(last)), ratio),
    barChart(label, bars, { format, levels, heightOf }),
    html("div", { class: "key" },
      swatch("block new", "this incident"),
      values.length > 1 ? swatch("block known", "before") : html("span", {}, "It has no past yet."),
      bars.some((each) => each.look === "heavier") && swatch("block heavier", "also above the band"),
      swatch("block band", `expected: up to ${format(limit)}`),
      critical != null && swatch("threshold", `critical above ${format(critical)}`),
      isCompressed && html("span", {}, "The scale is logarithmic.")));
}

/** Rows of a label, a bar and a figure. `rows` have a label and a value, and come largest first. */
function ranking(rows, format = number, first = 8) {
  const line = ({ label, value }) => [label, bar(value / rows[0].value, "accent"), html("span", {}, format(value))];
  return withShowMore(rows, first, (some) => html("div", { class: "bars" }, some.map(line)));
}
