// The nested communities around a watch's seeds. Choosing one sets the watch's `size` option.

const LEVELS_REST_MS = 5000; // Finding them takes many searches, so a busy watch does not ask after each change.

class LevelChoice {
  #watch = null;
  #found = { subject: null, levels: [] };
  #asked = { subject: null, seq: null, at: 0 };
  #waiting = false;
  #failure = "";

  /** `onNews` is called when the page should be refreshed. */
  constructor(source, onNews) {
    this.source = source;
    this.onNews = onNews;
  }

  /** The rest of the page does not wait for the levels. They are drawn when they come. */
  show(watch) {
    if (watch.id !== this.#watch?.id) this.#failure = "";
    this.#watch = watch;
    if (this.source.live && watch.algorithm === "auto" && this.#isDue()) this.#load();
    this.#draw();
  }

  get #subject() {
    const { id, seeds, algorithm, max_size: most } = this.#watch;
    return JSON.stringify([id, seeds, algorithm, most]);
  }

  #isDue() {
    const { subject, seq, at } = this.#asked;
    const outdated = seq !== this.#watch.seq && performance.now() - at > LEVELS_REST_MS;
    return !this.#waiting && (subject !== this.#subject || outdated);
  }

  async #load() {
    const subject = this.#subject;
    this.#asked = { subject, seq: this.#watch.seq, at: performance.now() };
    this.#waiting = true;
    try {
      this.#found = { subject, levels: (await this.source.levels(this.#watch.id)).levels };
    } catch {
      this.#asked.seq = null; // Ask again after the rest. The regular refresh reports what is wrong.
    }
    this.#waiting = false;
    this.show(this.#watch);
  }

  #draw() {
    const levels = this.#found.subject === this.#subject ? this.#found.levels.filter(({ size }) => size > 1) : [];
    const wanted = this.#watch.options.size ?? null;
    byId("levels").hidden = !levels.length;
    setText(byId("levels-error"), this.#failure);
    if (!isNews("levels", [this.#subject, levels.map(({ size, conductance }) => [size, conductance]), wanted])) return;
    // Levels drift as the edges change, so the chosen one is the nearest to the size that was asked for.
    const distance = ({ size }) => Math.abs(Math.log2(size / wanted));
    const chosen = wanted && levels.filter((level) => distance(level) <= 1).sort((a, b) => distance(a) - distance(b))[0];
    const choices = byId("level-choices"), hadFocus = choices.contains(document.activeElement);
    choices.replaceChildren(
      this.#button(null, !wanted, "Automatic", "the edges decide"),
      ...levels.map((level) =>
        this.#button(level.size, level === chosen, counted(level.size, "member"), `conductance ${level.conductance.toFixed(2)}`)),
    );
    if (hadFocus) choices.querySelector("[aria-pressed=true]")?.focus();
  }

  #button(size, pressed, title, detail) {
    const button = html("button", { "aria-pressed": pressed }, title, " ", html("small", {}, detail));
    button.onclick = () => this.#choose(size);
    return button;
  }

  async #choose(size) {
    const { id, seeds, algorithm, tracker, max_size, options: { size: _, ...others } } = this.#watch;
    try {
      await this.source.add({ id, seeds, algorithm, tracker, max_size, options: size ? { ...others, size } : others });
      this.#failure = "";
    } catch (failure) {
      this.#failure = failure instanceof Refused ? failure.message : "The worker did not answer.";
    }
    this.onNews();
  }
}
