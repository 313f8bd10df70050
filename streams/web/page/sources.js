// Where records come from: the report inside this file, or the API beside this page.
"use strict";

const ATTEMPTS_AT_ONE_WORKER = 20;
const CONFLICT = 409;

async function reportSource(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const { sources, graphs, excerpts } = await new Response(unpacked).json();
  const others = sources.length > 1 ? ` and ${number(sources.length - 1)} more` : "";
  return {
    isLive: false,
    label: `Report of ${sources[0] === "-" ? "standard input" : sources[0]}${others}`,
    graphs: async () => ({ history: "report", graphs }),
    async records(graph, after) {
      const excerpt = excerpts[graphs.findIndex((summary) => summary.graph === graph)];
      return { ...excerpt, records: after ? [] : excerpt.records };
    },
  };
}

function liveSource() {
  let history = null;

  /** Behind a load balancer another worker may answer, whose cursors differ: then it asks again. */
  async function get(path) {
    // Relative, for a proxy that serves the page under a path; and without any login that the URL holds.
    const url = new URL(`api/v1/${path}`, location.origin + location.pathname);
    for (let attempt = 0; attempt < ATTEMPTS_AT_ONE_WORKER; attempt++) {
      const response = await fetch(url, { signal: AbortSignal.timeout(30_000) });
      if (!response.ok && response.status !== CONFLICT) throw new Error(`the server answers ${response.status}`);
      const answer = await response.json();
      history ??= answer.history;
      if (answer.history === history) return answer;
    }
    history = null;
    throw new Error("the worker has changed");
  }
  return {
    isLive: true,
    label: "Live",
    graphs: () => get("graphs"),
    records: (graph, after) => get(`records?${new URLSearchParams({ graph, after, history })}`),
  };
}
