// Building blocks. Names reach the document only as text nodes, which is all that `append` makes of a string.

const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.filter((child) => child !== null));
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Spell out control and direction characters, so that a name cannot hide or reorder the text around it. */
const legible = (name) =>
  name.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
const nameTag = (name) => html("bdi", {}, legible(name));

/** Leaves the text alone if it is the same, which keeps a selection and spares a screen reader. */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const whole = (number) => Math.round(number).toLocaleString("en");
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

function instant(milliseconds) {
  const date = new Date(milliseconds);
  return Number.isNaN(date.getTime()) ? `${milliseconds} ms` : date.toISOString().slice(0, -5).replace("T", " ");
}

/** An instant without the parts of its time that are zero: daily windows show as dates. */
const briefInstant = (milliseconds) => instant(milliseconds).replace(/ 00:00:00$|:00$/, "");

/** Make these the children, moving as few as can be, since a node that is moved loses focus. */
function placeChildren(parent, children) {
  for (const child of [...parent.children]) if (!children.includes(child)) child.remove();
  children.forEach((child, i) => child === parent.children[i] || parent.insertBefore(child, parent.children[i] ?? null));
}

const lastShown = new Map();

/** Whether this part of the page was last drawn from other data. Redrawing it for nothing would lose focus. */
function isNews(part, data) {
  const text = JSON.stringify(data);
  const differs = lastShown.get(part) !== text;
  lastShown.set(part, text);
  return differs;
}

/** Storage that the browser may refuse, as in some private windows. */
function stored(kind, key, value) {
  try {
    if (value === undefined) return window[kind].getItem(`lcdstream.${key}`);
    window[kind].setItem(`lcdstream.${key}`, value);
  } catch {
    // The value then lasts until the page is loaded again.
  }
  return null;
}
