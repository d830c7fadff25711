// Tells change events in words, with their reasons.

const NAMES_TOLD = 4;
const REASONS_OPEN = 3;

function listed(names) {
  const told = names.slice(0, NAMES_TOLD + 1).map(nameTag);
  if (names.length > told.length) told[NAMES_TOLD] = `${whole(names.length - NAMES_TOLD)} others`;
  return told.flatMap((name, i) => (i === 0 ? [name] : [i === told.length - 1 ? " and " : ", ", name]));
}

/** Those who carry the evidence, as `why` orders them, go before the rest. */
function byEvidence(names, why) {
  const all = new Set(names);
  return [...new Set([...why.map(({ node }) => node).filter((node) => all.has(node)), ...names])];
}

function sentence({ type, members, why, ...event }) {
  const [joined, left] = [byEvidence(event.joined, why), byEvidence(event.left, why)];
  if (type === "unwatched") return ["The watch was ended."];
  if (type === "formed") return ["Formed by ", ...listed(members), "."];
  if (!members.length) return ["It is gone. It held ", ...listed(left), "."];
  return [
    ...(joined.length ? [...listed(joined), " joined. "] : []),
    ...(left.length ? [...listed(left), " left."] : []),
  ];
}

function reason({ node, change, ties_before: before, ties_now: now }) {
  const edges = `${before === null ? "" : `${whole(before)} → `}${counted(now, "edge")} inside`;
  const sign = html("b", { class: change, role: "img", "aria-label": change }, SIGNS[change]);
  return html("li", {}, sign, nameTag(node), html("span", {}, edges));
}

function reasons({ why }) {
  if (!why.length) return null;
  const list = html("ul", { class: "why" }, ...why.map(reason));
  return why.length <= REASONS_OPEN ? list : html("details", {}, html("summary", {}, "Why"), list);
}

const typeTag = ({ type, alert }) => html("span", { class: `pill ${alert ? type : ""}` }, type);

function evidenceTag({ alert, evidence }) {
  const title = "How strongly the edges changed. Larger is surer.";
  return alert && evidence ? html("span", { class: "muted evidence", title }, `evidence ${evidence.toFixed(evidence < 100 ? 1 : 0)}`) : null;
}

function eventItem(event, numbered, onShow) {
  const facts = [numbered && `community ${event.community}`, counted(event.size, "member"), event.truncated && "cut short"];
  const heading = html(
    "div",
    { class: "row" },
    typeTag(event),
    html("span", { class: "muted" }, facts.filter(Boolean).join(" · ")),
    html("time", { class: "muted", title: `${instant(event.window_end)} UTC, seq ${event.seq}` }, briefInstant(event.window_end)),
  );
  const show = html("button", {}, "Show in the graph");
  show.onclick = () => onShow(event.seq);
  const foot = html("div", { class: "row foot" }, show, evidenceTag(event));
  return html("li", { class: "event" }, heading, html("p", { class: "what" }, ...sentence(event)), reasons(event), foot);
}

/** A watch's first event stays in view even if it is no alert, since all later ones build on it. */
const isFolded = (event) => !event.alert && event.seq > 1;

/** Newest first: each alert by itself, and each run of revisions together. */
function inRuns(events) {
  const runs = [];
  for (const event of events) {
    if (isFolded(event) && runs.length && isFolded(runs[0][0])) runs[0].unshift(event);
    else runs.unshift([event]);
  }
  return runs;
}

function revisionsItem() {
  const title = "A revision improves the estimate of the community. The edges did not change by more than chance.";
  return html("li", { class: "revisions" }, html("details", {}, html("summary", { title }), html("ol")));
}

function revisionsInBrief(run) {
  const [last, first] = [run[0], run.at(-1)];
  const before = first.size - first.joined.length + first.left.length;
  const sizes = first.community === last.community && before !== last.size ? ` · ${whole(before)} → ${counted(last.size, "member")}` : "";
  return counted(run.length, "revision") + sizes;
}

let eventItems = new Map();

/** Items already there are used again, so what a reader has opened or focused stays so. */
function showEvents(watch, events, chosenSeq, onShow) {
  const list = byId("events");
  const numbered = watch.communities.length > 1 || events.some((event) => !event.has_seed);
  if (isNews("events", [watch.id, numbered])) eventItems.clear();
  const earlier = eventItems, newlyChosen = isNews("chosen event", [watch.id, chosenSeq]);
  eventItems = new Map();
  const itemFor = (key, make) => eventItems.set(key, earlier.get(key) ?? make()).get(key);
  const told = (event) => {
    const item = itemFor(event.seq, () => eventItem(event, numbered, onShow));
    item.setAttribute("aria-current", event.seq === chosenSeq);
    return item;
  };
  const items = inRuns(events).map((run) => {
    if (!isFolded(run[0])) return told(run[0]);
    // A run grows at one end and is trimmed at the other, so it is known by any event that it had.
    const key = run.map(({ seq }) => `run ${seq}`).find((one) => earlier.has(one));
    const item = earlier.get(key) ?? revisionsItem();
    eventItems.set(`run ${run[0].seq}`, item);
    setText(item.querySelector("summary"), revisionsInBrief(run));
    placeChildren(item.querySelector("ol"), run.map(told));
    if (newlyChosen && run.some(({ seq }) => seq === chosenSeq)) item.firstChild.open = true;
    return item;
  });
  const none = watch.seq ? "Its changes are older than those held here." : "No change yet.";
  placeChildren(list, items.length ? items : [html("li", { class: "event muted" }, none)]);
  const current = newlyChosen && eventItems.get(chosenSeq);
  if (current) list.scrollTop += current.getBoundingClientRect().top - list.getBoundingClientRect().top - 40;
}
