// The opening view: the latest alerts of all watches.

const ALERTS_AT_FIRST = 50;

function alertItem(event) {
  const link = html(
    "a",
    { href: linkTo(event.watch, event.seq) },
    html("span", { class: "strong who" }, nameTag(event.watch)),
    typeTag(event),
    html("span", { class: "what" }, ...sentence(event)),
    html("span", { class: "muted count" }, counted(event.size, "member")),
    evidenceTag(event),
  );
  return html("li", {}, link);
}

function windowSection(alerts) {
  const heading = html("h2", {}, briefInstant(alerts[0].window_end), html("span", { class: "muted" }, " UTC"));
  return html("section", {}, heading, html("ol", { class: "card" }, ...alerts.map(alertItem)));
}

/** `total` is how many there were in all, which only a report knows. */
function showAlerts({ alerts, more, total }) {
  showView("overview");
  document.title = "lcdstream";
  const scope = total > alerts.length ? `The latest ${whole(alerts.length)} of ${whole(total)}. ` : "";
  setText(
    byId("overview-note"),
    alerts.length
      ? `${scope}An alert means that the edges around a watch changed by more than chance would. Choose one to see it.`
      : "No alert so far. Choose a watch to see its community and its revisions.",
  );
  byId("more-alerts").hidden = !more;
  if (!isNews("alerts", alerts.map((event) => event.id))) return;
  const list = byId("alerts"), focused = list.contains(document.activeElement) ? document.activeElement.href : null;
  list.replaceChildren(...[...Map.groupBy(alerts, (event) => event.window_end).values()].map(windowSection));
  [...list.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
}
