// The list of watches, and the figures in the header.

const PAGE_SIZE = 25;
const RATE_SPAN_MS = 10000;

const linkTo = (watch, seq = null) => `#${new URLSearchParams(seq === null ? { watch } : { watch, seq })}`;

function watchItem(watch, selected) {
  const unknown = source.live ? "Not yet tracked" : "No change in this run";
  const standing = watch.size ? counted(watch.size, "member") : watch.pending ? unknown : "No community";
  const link = html(
    "a",
    { href: linkTo(watch.id), title: legible(watch.id), "aria-current": watch.id === selected },
    nameTag(watch.id),
    html("span", { class: "muted" }, standing),
    watch.last_alert && html("span", { class: `pill ${watch.last_alert}`, title: "Its latest alert" }, watch.last_alert),
  );
  return html("li", {}, link);
}

function showList({ total, offset, watches }, search, selected) {
  const list = byId("watches");
  byId("to-alerts").setAttribute("aria-current", selected === null);
  setText(byId("watch-count"), whole(total));
  setText(byId("no-watches"), search ? `No watch matches “${search}”.` : "None yet.");
  byId("no-watches").hidden = total > 0;
  byId("pager").hidden = total <= PAGE_SIZE;
  byId("previous").disabled = offset === 0;
  byId("next").disabled = offset + PAGE_SIZE >= total;
  setText(byId("range"), `${whole(offset + 1)}–${whole(offset + watches.length)}`);
  if (!isNews("list", [watches.map((one) => [one.id, one.size, one.pending, one.last_alert]), selected])) return;
  const focused = list.contains(document.activeElement) ? document.activeElement.href : null;
  list.replaceChildren(...watches.map((watch) => watchItem(watch, selected)));
  [...list.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
}

byId("watches").onkeydown = (event) => {
  const item = event.target.closest("li");
  const other = { ArrowDown: item?.nextSibling, ArrowUp: item?.previousSibling }[event.key];
  if (!other) return;
  event.preventDefault();
  other.firstChild.focus();
};

let samples = [];

/** Events a second over the last few samples of the worker's count, or null until there are two. */
function ingestRate(events) {
  const time = performance.now();
  samples = samples.filter((sample) => time - sample.time <= RATE_SPAN_MS && sample.events <= events);
  samples.push({ time, events });
  const seconds = (time - samples[0].time) / 1000;
  return seconds < 1 ? null : (events - samples[0].events) / seconds;
}

function showFigures(status, live) {
  const rate = live ? ingestRate(status.events) : null;
  const figures = {
    ...(live
      ? {
          Ingest: rate === null ? "–" : `${rate > 0 && rate < 10 ? rate.toFixed(1) : whole(rate)} events/s`,
          Lag: `${status.lag_seconds.toFixed(1)} s · ${counted(status.lag_records, "record")}`,
        }
      : { Input: legible(status.source), Events: whole(status.events) }),
    [live ? "Graph" : "Final graph"]: `${counted(status.nodes, "node")} · ${counted(status.edges, "edge")}`,
    "Last window": status.window_end === null ? "None yet" : `${instant(status.window_end)} UTC`,
  };
  if (!isNews("figures", figures)) return;
  byId("figures").replaceChildren(
    ...Object.entries(figures).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))));
}

function showConnection(tone, word, explanation = "") {
  byId("connection").className = `pill ${tone}`;
  setText(byId("connection"), word);
  setText(byId("banner"), explanation);
  byId("banner").hidden = !explanation;
  document.body.classList.toggle("stale", tone === "lost");
}
