// The view of one watch.

const network = new Network(byId("network"));
const sizeChart = new Chart("size", whole, (most) => roundAbove(Math.max(most, 1)));
const conductanceChart = new Chart("conductance", (value) => value.toFixed(2), (most) => Math.min(roundAbove(Math.max(most, 0.09)), 1));

function showView(name) {
  for (const view of ["blank", "overview", "detail"]) byId(view).hidden = view !== name;
}

function showBlank(title, text) {
  showView("blank");
  setText(byId("blank-title"), title);
  setText(byId("blank-text"), text);
  document.title = "lcdstream";
}

/** The last events that follow one another with no gap. Before them, only the alerts are held. */
const unbrokenEnd = (events) =>
  events.slice(Math.max(events.findLastIndex((event, i) => i > 0 && events[i - 1].seq !== event.seq - 1), 0));

/** `seq` is that of the change that the reader chose, if it is shown. `onShow` is called with another to draw. */
function showDetail({ watch, events, shown, drawing, seq }, now, onShow) {
  showView("detail");
  showDefinition(watch);
  showChoice(watch.communities, shown);
  showCommunity(watch, shown, drawing, !source.live);
  showEvents(watch, events, seq, onShow);
  byId("to-latest").hidden = seq === null || (!source.live && seq === events.at(-1).seq);
  // A seed's line goes on through the communities that it has been in, one after another.
  const line = unbrokenEnd(events).filter((event) =>
    event.community === shown?.community || (watch.communities.length < 2 && event.has_seed));
  const series = (value) => line.map((event) => ({ time: event.window_end, value: value(event), marked: event.alert }));
  sizeChart.show(series((event) => event.size), now);
  conductanceChart.show(series((event) => event.scores.conductance ?? null), now);
}

function showDefinition({ id, seeds, algorithm, tracker, options }) {
  document.title = `${legible(id)} · lcdstream`;
  if (!isNews("definition", [id, seeds, algorithm, tracker, options])) return;
  const settings = Object.entries(options).map(([name, value]) => ` · ${name}=${value}`);
  byId("name").replaceChildren(nameTag(id));
  byId("definition").replaceChildren(
    seeds.length > 1 ? "Seeds " : "Seed ", ...listed(seeds), ` · ${algorithm} detector · ${tracker} tracker`, ...settings);
}

function showChoice(communities, shown) {
  const choice = byId("community");
  const options = communities.map(({ community, members, has_seed: seeded }) =>
    [community, `Community ${community}: ${counted(members.length, "member")}${seeded ? ", with a seed" : ""}`]);
  choice.hidden = communities.length < 2;
  if (!isNews("choice", [options, shown?.community])) return;
  choice.replaceChildren(...options.map(([value, text]) => html("option", { value }, text)));
  choice.value = shown?.community ?? "";
}

function showCommunity(watch, shown, drawing, inReport) {
  const members = shown?.members ?? [];
  const unknown = inReport ? "No change in this run" : "Waiting for a worker";
  const headline = members.length ? counted(members.length, "member") : watch.pending ? unknown : "No community";
  const when = shown?.window_end === undefined ? "" : ` at ${briefInstant(shown.window_end)}`;
  setText(byId("headline"), headline + when);
  byId("network").setAttribute("aria-label", `${headline}, drawn as a graph`);
  const subject = JSON.stringify([watch.id, watch.communities.length > 1 ? shown?.community : null]);
  if (isNews("subject", subject) || drawing) network.show(subject, drawing ?? { nodes: [], edges: [] });

  const notes = [
    !drawing && "The worker is busy with its graph; the drawing will follow.",
    !members.length && watch.pending && !inReport && "It begins once a worker has closed a window.",
    !members.length && !watch.pending && "No seed is in a community at this time.",
    !inReport && shown?.seq && "These are the members as of that change, with the edges that they have now.",
    shown?.truncated && "The search was cut short by max_size or its budget.",
    drawing?.truncated && "Some nodes or edges are not drawn.",
  ];
  setText(byId("network-note"), notes.filter(Boolean).join(" "));
  byId("roll").hidden = !members.length;
  if (isNews("members", members)) {
    const more = members.length > 2000 ? [html("li", { class: "muted" }, `and ${whole(members.length - 2000)} more`)] : [];
    byId("members").replaceChildren(...members.slice(0, 2000).map((name) => html("li", {}, nameTag(name))), ...more);
  }
}
