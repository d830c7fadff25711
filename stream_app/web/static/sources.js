// Where the page's data comes from: a worker's API, or the report inside the document.

const REQUEST_PATIENCE_MS = 30000;
const RECONNECT_MS = 2000;
const MOST_ALERTS = 500; // That a worker gives at once.

class Refused extends Error {
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** The community that was asked for if it exists, else the one with a seed. */
function chooseCommunity(communities, wanted) {
  const ranked = [...communities].sort((a, b) => b.has_seed - a.has_seed || b.members.length - a.members.length);
  return ranked.find((one) => one.community === wanted) ?? ranked[0] ?? null;
}

class LiveSource {
  live = true;
  token = stored("sessionStorage", "token");
  #recent = {};

  status = () => this.#json("api/status");
  list = (q, offset, limit) => this.#json(`api/watches?${new URLSearchParams({ q, offset, limit })}`);
  levels = (id) => this.#json(this.#address(id, "/levels"));
  add = (watch) => this.#json("api/watches", { method: "POST", body: JSON.stringify(watch) });
  end = (id) => this.#fetch(this.#address(id), { method: "DELETE" });

  async alerts(wanted) {
    const limit = Math.min(wanted + 1, MOST_ALERTS);
    const { alerts } = await this.#json(`api/alerts?${new URLSearchParams({ limit })}`);
    return { alerts: alerts.slice(0, wanted), more: alerts.length > wanted };
  }

  async view(id, { community, seq }) {
    const watch = await this.#json(this.#address(id));
    if (this.#recent.id !== id || (this.#recent.events.at(-1)?.seq ?? 0) !== watch.seq) {
      this.#recent = { id, events: await this.#events(id) };
    }
    const { events } = this.#recent;
    const change = events.find((event) => event.seq === seq);
    const shown = change ?? chooseCommunity(watch.communities, community);
    const query = change ? { seq } : shown && shown.community === community ? { community } : {};
    const drawing = await this.#json(this.#address(id, "/graph", query)).catch((error) => {
      if ([404, 429, 503].includes(error.status)) return null; // The rest is worth showing meanwhile.
      throw error;
    });
    return { watch, events, shown, drawing, seq: change?.seq ?? null };
  }

  /** Oldest first. A worker holds a watch's alerts for longer than its revisions. */
  async #events(watch) {
    const { events } = await this.#json(this.#address(watch, "/events"));
    if (events[0]?.seq === 1) return events;
    const { alerts } = await this.#json(`api/alerts?${new URLSearchParams({ watch })}`);
    const older = alerts.filter((alert) => !events.length || alert.seq < events[0].seq);
    return [...older.sort((a, b) => a.seq - b.seq), ...events];
  }

  /** Call back whenever the watch has an event. EventSource would do, but it cannot send a token. */
  async follow(watch, signal, onEvent) {
    while (!signal.aborted) {
      try {
        const reader = (await this.#fetch(`api/events?${new URLSearchParams({ watch })}`, { signal })).body.getReader();
        while (!(await reader.read()).done) onEvent();
      } catch {
        // The regular refresh reports what is wrong.
      }
      await pause(RECONNECT_MS);
    }
  }

  #address(id, part = "", query = {}) {
    const dots = id === "." || id === "..";
    return `api/watches/${dots ? "-" : encodeURIComponent(id)}${part}?${new URLSearchParams(dots ? { ...query, id } : query)}`;
  }

  async #fetch(address, settings = {}) {
    const headers = settings.body ? { "Content-Type": "application/json" } : {};
    if (this.token) headers.Authorization = `Bearer ${this.token}`;
    const response = await fetch(address, { headers, signal: AbortSignal.timeout(REQUEST_PATIENCE_MS), ...settings });
    if (response.ok) return response;
    const problem = await response.json().catch(() => ({}));
    throw new Refused(response.status, problem.error ?? `status ${response.status}`);
  }

  async #json(address, settings) {
    return (await this.#fetch(address, settings)).json();
  }
}

class ReportSource {
  live = false;

  constructor(report) {
    this.report = report;
  }

  status = async () => this.report;

  async alerts(wanted) {
    const changes = new Map(this.report.watches.map((entry) => [entry.watch.id, entry.changes]));
    const alerts = this.report.alerts.slice(0, wanted)
      .map(([id, seq]) => changes.get(id).find(({ event }) => event.seq === seq).event);
    return { alerts, more: this.report.alerts.length > wanted, total: this.report.alert_count };
  }

  async list(q, offset, limit) {
    const matches = this.report.watches
      .map(({ watch, changes }) => ({ ...watch, last_alert: changes.findLast(({ event }) => event.alert)?.event.type ?? null }))
      .filter((watch) => [watch.id, ...watch.seeds].some((name) => name.toLowerCase().includes(q.toLowerCase())));
    return { total: matches.length, offset, watches: matches.slice(offset, offset + limit) };
  }

  /** A report holds a drawing of each change, so `seq` may ask for an earlier one. */
  async view(id, { community, seq }) {
    const entry = this.report.watches.find(({ watch }) => watch.id === id);
    if (!entry) throw new Refused(404, "it is not in this report");
    const { watch, changes } = entry;
    const present = chooseCommunity(watch.communities, community);
    const asked = changes.find(({ event }) => event.seq === seq);
    // Of some watches only the alerts are held, and the last of those may be out of date.
    const latest = changes.at(-1)?.event.seq === watch.seq || !present
      ? changes.findLast(({ event }) => !present || event.community === present.community)
      : undefined;
    const change = asked ?? latest;
    const nodes = (present?.members ?? watch.seeds).map((name) => (
      { name, seed: watch.seeds.includes(name), role: present ? "member" : "alone" }));
    const drawing = change?.drawing ?? { nodes, edges: [], truncated: present !== null };
    const events = changes.map(({ event }) => event);
    return { watch, events, shown: change?.event ?? present, drawing, seq: asked ? seq : null };
  }
}
