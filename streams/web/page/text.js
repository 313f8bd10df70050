// Numbers, times and names as text, on the page and in CSV.
"use strict";

const DAY_SECONDS = 86400;
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** Spells out control and direction-changing characters, by which one name could pass for another. */
function printable(text) {
  return String(text).replace(UNPRINTABLE, (letter) => `\\u{${letter.codePointAt(0).toString(16)}}`);
}

function shortened(text, length) {
  const letters = [...text];
  if (letters.length <= length) return text;
  const half = Math.floor(length / 2); // names often differ only at their end
  return `${letters.slice(0, half).join("")}…${letters.slice(half + 1 - length).join("")}`;
}

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const PRECISE = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

function number(value) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size >= 1e8) return COMPACT.format(value);
  if (size > 0 && size < 1e-4) return value.toExponential(1);
  return (size >= 100 ? WHOLE : PRECISE).format(value);
}

function bytes(value) {
  const power = Math.min(Math.floor(Math.log10(Math.max(value * 1.0005, 1)) / 3), 5);
  return `${number(value / 1000 ** power)} ${["B", "kB", "MB", "GB", "TB", "PB"][power]}`;
}

/** A share as a percentage, which is 0% or 100% only if it is exactly that. */
function percent(share) {
  const whole = Math.round(100 * share);
  return whole === 0 && share > 0 ? "under 1%" : whole === 100 && share < 1 ? "over 99%" : `${whole}%`;
}

/** A number of seconds in the longest unit that divides it, as in "10 minutes". */
function duration(length) {
  const units = Object.entries({ week: 604800, day: DAY_SECONDS, hour: 3600, minute: 60, second: 1 });
  const [unit, size] = units.find(([, each]) => length % each === 0) ?? units.at(-1);
  return plural(length / size, unit);
}

/** As in "each hour" or "every 10 minutes". */
function everyStep(length) {
  return `every ${duration(length)}`.replace("every 1 ", "each ");
}

function plural(count, noun, nouns = `${noun}s`) {
  return `${number(count)} ${count === 1 ? noun : nouns}`;
}

function seconds(time) {
  return Date.parse(time) / 1000;
}

/** How long `count` windows or spans like the record's last. */
function timeOfWindows(count, { start, end }) {
  return duration(count * (seconds(end) - seconds(start)));
}

function isoTime(seconds) {
  return new Date(seconds * 1000).toISOString().replace(".000", "");
}

/** A record's time, without the parts that are zero. */
function moment(time) {
  return time.replace("T00:00:00Z", "").replace(/(:00)?Z$/, "").replace("T", " ");
}

/** An event's time, without the fraction of a second that some logs have. */
function toTheSecond(time) {
  return moment(time.replace(/\.\d+Z$/, "Z"));
}

function period(start, end) {
  const [from, to] = [moment(start), moment(end)];
  if (from.length === 10 && seconds(end) - seconds(start) === DAY_SECONDS) return from;
  if (from.slice(0, 10) !== to.slice(0, 10)) return `${from} to ${to}`;
  return `${from.length === 10 ? `${from} 00:00` : from} to ${to.slice(11)}`;
}

function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  // A spreadsheet would run a name that looks like a formula, also after a separator of its own locale.
  const inert = printable(value).replace(/(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
  return `"${inert.replaceAll('"', '""')}"`;
}

function csv(columns, rows) {
  const lines = rows.map((row) => columns.map((column) => csvCell(row[column])).join(","));
  return `\ufeff${[columns.join(","), ...lines].join("\r\n")}\r\n`; // without the mark, Excel misreads UTF-8
}
