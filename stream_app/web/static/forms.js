// The dialogs, and the switch between light and dark.

/** Return a function that opens the dialog. It stays open, with the reason, if `submit` fails. */
function dialogFor(name, submit) {
  const dialog = byId(`${name}-dialog`), form = byId(`${name}-form`);
  const error = form.querySelector(".error"), button = form.querySelector(".actions :last-child");
  form.querySelector(".cancel").onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    button.disabled = true;
    try {
      await submit();
      dialog.close();
    } catch (failure) {
      error.textContent = failure instanceof Refused ? failure.message : "The worker did not answer.";
    } finally {
      button.disabled = false;
    }
  };
  return () => {
    form.reset();
    error.textContent = "";
    dialog.showModal();
  };
}

function watchAsEntered() {
  const value = (id) => byId(id).value || undefined;
  return {
    seeds: [byId("seed").value, ...byId("more-seeds").value.split("\n")].map((seed) => seed.trim()).filter(Boolean),
    id: value("watch-id"),
    algorithm: value("algorithm"),
    tracker: value("tracker"),
    max_size: value("max-size") && Number(value("max-size")),
  };
}

document.documentElement.dataset.theme = stored("localStorage", "theme") ?? "";
byId("theme").onclick = () => {
  const { dataset } = document.documentElement;
  const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = dark ? "light" : "dark";
  stored("localStorage", "theme", dataset.theme);
};
