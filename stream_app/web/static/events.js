// Tells change events in words, with their reasons.

const NAMES_TOLD = 4;
const REASONS_OPEN = 3;

function listed(names) {
  const told = names.slice(0, NAMES_TOLD + 1).map(nameTag);
  if (names.length > told.length) told[NAMES_TOLD] = `${whole(names.length - NAMES_TOLD)} others`;
  return told.flatMap((name, i) => (i === 0 ? [name] : [i === told.length - 1 ? " and " : ", ", name]));
}

function sentence({ type, joined, left, members }) {
  if (type === "unwatched") return ["The watch was ended."];
  if (type === "formed") return ["Formed by ", ...listed(members), "."];
  if (!members.length) return ["It is gone. It held ", ...listed(left), "."];
  return [
    ...(joined.length ? [...listed(joined), " joined. "] : []),
    ...(left.length ? [...listed(left), " left."] : []),
  ];
}

function reason({ node, change, ties_before: before, ties_now: now }) {
  const ties = `${before === null ? "" : `${whole(before)} → `}${counted(now, "tie")} inside`;
  const sign = html("b", { class: change, role: "img", "aria-label": change }, SIGNS[change]);
  return html("li", {}, sign, nameTag(node), html("span", {}, ties));
}

function reasons({ why }) {
  if (!why.length) return null;
  const list = html("ul", { class: "why" }, ...why.map(reason));
  return why.length <= REASONS_OPEN ? list : html("details", {}, html("summary", {}, "Why"), list);
}

function eventItem(event, numbered, onShow) {
  const facts = [numbered && `community ${event.community}`, counted(event.size, "member"), event.truncated && "cut short"];
  const heading = html(
    "div",
    { class: "row" },
    html("span", { class: `pill ${event.type}` }, event.type),
    html("span", { class: "muted" }, facts.filter(Boolean).join(" · ")),
    html("time", { class: "muted", title: `${instant(event.window_end)} UTC, seq ${event.seq}` }, instant(event.window_end).slice(5)),
  );
  const show = onShow ? html("button", {}, "Show in the graph") : null;
  if (show) show.onclick = () => onShow(event.seq);
  return html("li", { "data-seq": event.seq }, heading, html("p", {}, ...sentence(event)), reasons(event), show);
}

/** Items already there are left alone, so what a reader has opened or focused stays so. */
function showEvents(watch, events, currentSeq, onShow) {
  const list = byId("events");
  const numbered = watch.communities.length > 1 || events.some((event) => !event.has_seed);
  if (isNews("events", [watch.id, numbered, events.length > 0])) list.replaceChildren();
  if (!events.length) {
    const none = watch.seq ? "Its changes are older than those held here." : "No change yet.";
    if (!list.firstChild) list.append(html("li", { class: "muted" }));
    setText(list.firstChild, none);
    return;
  }
  const items = new Map([...list.children].map((item) => [Number(item.dataset.seq), item]));
  let newer = null;
  for (const event of [...events].reverse()) {
    const item = items.get(event.seq) ?? eventItem(event, numbered, onShow);
    if (!items.delete(event.seq)) list.insertBefore(item, newer ? newer.nextSibling : list.firstChild);
    item.setAttribute("aria-current", event.seq === currentSeq);
    newer = item;
  }
  for (const item of items.values()) item.remove();
}
