// All that the reader has chosen is in the URL's fragment, so every view has a link.
"use strict";

const CHOICES = ["alert", "incident", "community", "finding", "vertex"];

let graphShown = null;

function route() {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

/** A link to exactly these parts, such as one record, without the present filters. */
function linkTo(parts) {
  const given = Object.entries({ graph: graphShown, ...parts }).filter(([, value]) => value);
  return `#${new URLSearchParams(given)}`;
}

/** The present view with some changes. Choosing a record or a tab ends the choice before. */
function linkWith(changes) {
  const parts = route();
  if ([...CHOICES, "view"].some((key) => key in changes)) {
    for (const key of [...CHOICES, "view"]) delete parts[key];
  }
  return linkTo({ ...parts, ...changes });
}

/** A link to one host or person, in the chosen stretch of time. */
function vertexLink(name) {
  const { from, to } = route();
  return linkTo({ vertex: name, from, to });
}

function go(changes) {
  location.hash = linkWith(changes);
}

/** The chosen stretch of time in seconds, or null. */
function chosenRange() {
  const { from, to } = route();
  const range = [seconds(from), seconds(to)];
  return range[0] < range[1] ? range : null;
}
