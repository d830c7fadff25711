// Holds what the reader has chosen, and keeps the page in step with its source.

const REFRESH_MS = 2000;
const SETTLE_MS = 120; // An event and the state that it leads to arrive a moment apart.

const report = JSON.parse(byId("report").textContent);
const source = report ? new ReportSource(report) : new LiveSource();
const chosen = { search: "", offset: 0, watch: null, community: null, seq: null, alerts: ALERTS_AT_FIRST };
const levelChoice = new LevelChoice(source, refreshSoon);
let following = null;
let wake = () => {};
let outdated = false;

function refreshSoon() {
  outdated = true;
  wake();
}

function choose(changes) {
  Object.assign(chosen, changes);
  refreshSoon();
}

/** A hidden tab gives up its stream, since a browser allows a site only a few connections. */
function follow() {
  following?.abort();
  following = new AbortController();
  if (source.live && chosen.watch !== null && !document.hidden && byId("sign-in").hidden) {
    source.follow(chosen.watch, following.signal, () => setTimeout(refreshSoon, SETTLE_MS));
  }
}

/** With no watch, the latest alerts are shown. */
function select(watch, seq = null) {
  history.replaceState(null, "", watch === null ? "#" : linkTo(watch, seq));
  const other = watch !== chosen.watch;
  choose({ watch, community: other ? null : chosen.community, seq });
  if (other) follow();
}

function selectFromAddress() {
  const address = new URLSearchParams(location.hash.slice(1));
  select(address.get("watch"), Number(address.get("seq")) || null);
  window.scrollTo(0, 0);
}

async function refresh() {
  const asked = { ...chosen };
  const overtaken = () => JSON.stringify(asked) !== JSON.stringify(chosen);
  const status = await source.status();
  showFigures(status, source.live);
  const page = await source.list(asked.search, asked.offset, PAGE_SIZE);
  if (overtaken()) return;
  if (asked.offset > 0 && !page.watches.length) return choose({ offset: Math.max(asked.offset - PAGE_SIZE, 0) });
  showSignIn(false);
  showStanding(status);
  showList(page, asked.search, asked.watch);
  const view = await (asked.watch === null ? source.alerts(asked.alerts) : source.view(asked.watch, asked).catch(nullIfMissing));
  if (overtaken()) return;
  if (view?.watch) levelChoice.show(view.watch);
  if (!view) showBlank("No such watch", `“${legible(asked.watch)}” has ended, or was never added.`);
  else if (asked.watch !== null) showDetail(view, status.window_end, showChange);
  else if (page.total || asked.search) showAlerts(view);
  else showBlank("Nobody is watched yet", "Add a watch to see the community around someone, and how it changes.");
}

function showChange(seq) {
  select(chosen.watch, seq);
  byId("headline").scrollIntoView({ block: "nearest" }); // On a narrow screen the graph is far above the list.
}

function nullIfMissing(error) {
  if (error.status === 404) return null;
  throw error;
}

function showStanding({ ready, reason, warnings, omitted }) {
  if (!source.live) showConnection("", "Report", omitted ? `This report has no room for ${whole(omitted)} of the watches.` : "");
  else if (ready) showConnection("live", "Live", warnings.join(" "));
  else showConnection("waiting", "Not ready", [`This worker is not ready: ${reason}.`, ...warnings].join(" "));
}

function showSignIn(needed) {
  const changed = byId("sign-in").hidden === needed;
  byId("sign-in").hidden = !needed;
  byId("app").hidden = byId("figures").hidden = needed;
  if (changed) follow();
  if (changed && needed) byId("token").focus();
}

function showFailure(error) {
  if (error.status === 401) {
    showConnection("", "Signed out");
    setText(byId("sign-in-error"), source.token ? "That token was refused." : "");
    showSignIn(true);
  } else if (error instanceof Refused) {
    showConnection("waiting", "Waiting", `The worker cannot answer yet: ${error.message}.`);
  } else {
    showConnection("lost", "Disconnected", "The worker does not answer. This is what it last said; trying again.");
  }
}

async function keepFresh() {
  for (;;) {
    outdated = false;
    await refresh().catch(showFailure);
    if (outdated) continue;
    await new Promise((resolve) => {
      wake = resolve;
      if (source.live && !document.hidden && byId("sign-in").hidden) setTimeout(resolve, REFRESH_MS);
    });
  }
}

let ending = null;
const openEndDialog = dialogFor("end", async () => {
  await source.end(ending).catch(nullIfMissing);
  select(null);
});
byId("end").onclick = () => {
  ending = chosen.watch;
  setText(byId("end-name"), legible(ending));
  openEndDialog();
};
byId("add").onclick = dialogFor("add", async () => select((await source.add(watchAsEntered())).id));
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  // No token has other characters, and a header cannot carry them.
  source.token = byId("token").value.trim().replace(/[^!-~]/g, "?");
  stored("sessionStorage", "token", source.token);
  byId("token").value = "";
  refreshSoon();
};
byId("search").oninput = ({ target }) => choose({ search: target.value.trim(), offset: 0 });
byId("previous").onclick = () => choose({ offset: Math.max(chosen.offset - PAGE_SIZE, 0) });
byId("next").onclick = () => choose({ offset: chosen.offset + PAGE_SIZE });
byId("more-alerts").onclick = () => choose({ alerts: 2 * chosen.alerts });
byId("to-latest").onclick = () => select(chosen.watch);
byId("community").onchange = ({ target }) => {
  choose({ community: Number(target.value) });
  select(chosen.watch);
};
window.onhashchange = selectFromAddress;
document.onvisibilitychange = () => {
  follow();
  refreshSoon();
};
document.onkeydown = (event) => {
  if (event.key !== "/" || event.target.matches("input, textarea, select")) return;
  event.preventDefault();
  byId("search").focus();
};

document.body.classList.toggle("report", !source.live);
selectFromAddress();
keepFresh();
