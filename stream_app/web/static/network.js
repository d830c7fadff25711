// Draws one community.

const GLIDE_MS = 600;
const MOST_GLIDING_EDGES = 2500;
const MOST_LABELLED = 80;
const MOST_UNCROWDED = 30;
const LONGEST_LABEL = 30;
const SIGNS = { joined: "+", left: "−" };

class Network {
  #canvas;
  #subject = null;
  #drawing = { nodes: [], edges: [] };
  #arranged = new Map(); // By name, in the layout's units.
  #onScreen = new Map(); // By name, in pixels.
  #frame = 0;

  constructor(canvas) {
    this.#canvas = canvas;
    new ResizeObserver(() => this.#render(false)).observe(canvas);
  }

  /** A drawing of the same `subject` as the last goes on from its layout. */
  show(subject, drawing) {
    if (!isNews("network", [subject, drawing])) return;
    if (subject !== this.#subject) {
      this.#arranged.clear();
      this.#onScreen.clear();
    }
    [this.#subject, this.#drawing] = [subject, drawing];
    // Edges come and go all the time. Only a change of members moves anyone.
    if (isNews("layout", [subject, drawing.nodes, drawing.edges.length > 0])) {
      const points = arrange(drawing.nodes, drawing.edges, this.#arranged);
      this.#arranged = new Map(drawing.nodes.map((node, i) => [node.name, points[i]]));
    }
    this.#render(drawing.edges.length <= MOST_GLIDING_EDGES && !matchMedia("(prefers-reduced-motion)").matches);
  }

  #render(gliding) {
    const { nodes, edges } = this.#drawing;
    const { width, height } = this.#canvas.getBoundingClientRect();
    const targets = fitted(nodes.map((node) => this.#arranged.get(node.name)), width, height);
    const radius = Math.max(2.5, Math.min(12, Math.sqrt((width * height) / (nodes.length || 1)) / 7.5));
    if (nodes.length <= 2 * MOST_LABELLED) spread(targets, 4.2 * radius, width, height);
    const dots = nodes.map((node) => dot(node, radius));
    const labels = labelsFor(nodes, targets, radius, width);
    const bundles = bundled(nodes, edges);
    const pointed = { path: svg("path", { class: "pointed" }), edges: [] };
    const seedsOnTop = [...dots].reverse();
    this.#canvas.replaceChildren(...bundles.map(({ path }) => path), pointed.path, ...seedsOnTop, ...labels);

    const starts = nodes.map((node, i) => this.#onScreen.get(node.name) ?? targets[i]);
    const began = performance.now();
    let points = targets;
    const paint = () => {
      const progress = gliding ? 1 - (1 - Math.min((performance.now() - began) / GLIDE_MS, 1)) ** 3 : 1;
      const between = (i, axis) => starts[i][axis] + (targets[i][axis] - starts[i][axis]) * progress;
      points = nodes.map((_, i) => ({ x: between(i, "x"), y: between(i, "y") }));
      this.#onScreen = new Map(nodes.map((node, i) => [node.name, points[i]]));
      points.forEach((point, i) => {
        for (const element of [dots[i], labels[i]]) element.setAttribute("transform", `translate(${place(point)})`);
      });
      for (const bundle of [...bundles, pointed]) trace(bundle, points);
      if (progress < 1) this.#frame = requestAnimationFrame(paint);
    };
    cancelAnimationFrame(this.#frame);
    paint();

    dots.forEach((element, i) => {
      element.onpointerenter = element.onpointerleave = ({ type }) => {
        const over = labels[i].classList.toggle("pointed", type === "pointerenter");
        pointed.edges = over ? edges.filter((edge) => edge.includes(i)) : [];
        trace(pointed, points);
      };
    });
  }
}

const place = (point) => `${point.x.toFixed(1)} ${point.y.toFixed(1)}`;
const classesOf = (node) => `${node.role}${node.seed ? " seed" : ""}`;
const radiusOf = (node, radius) => (node.seed ? Math.max(radius, 5) + 3 : SIGNS[node.role] ? Math.min(1.5 * radius, Math.max(radius, 6)) : radius);

function trace({ path, edges }, points) {
  path.setAttribute("d", edges.map(([a, b]) => `M${place(points[a])}L${place(points[b])}`).join(""));
}

/** One path for each kind of edge, fainter the more there are. */
function bundled(nodes, edges) {
  const kindOf = (edge) => ["left", "joined"].find((role) => edge.some((end) => nodes[end].role === role)) ?? "member";
  return ["member", "joined", "left"].map((kind) => {
    const own = edges.filter((edge) => kindOf(edge) === kind);
    const opacity = Math.max(0.14, Math.min(0.6, 7 / Math.sqrt(own.length + edges.length / 8 + 1)));
    const width = edges.length > 600 ? 0.7 : 1.2;
    return { path: svg("path", { class: kind, "stroke-opacity": opacity, "stroke-width": width }), edges: own };
  });
}

function dot(node, radius) {
  const outer = radiusOf(node, radius), inner = node.seed ? outer - 3 : outer;
  return svg(
    "g",
    { class: `node ${classesOf(node)}` },
    node.seed ? svg("circle", { class: "ring", r: outer }) : null,
    svg("circle", { r: inner }),
    SIGNS[node.role] && inner >= 6 ? svg("text", { class: "sign", "font-size": 1.3 * inner }, SIGNS[node.role]) : null,
  );
}

/** Seeds, then those who came or went, then the rest are labelled where there is room. Others show under the pointer. */
function labelsFor(nodes, points, radius, width) {
  const rank = (node) => (node.seed ? 0 : node.role === "member" ? 2 : 1);
  const labels = [], taken = [];
  for (const i of [...nodes.keys()].sort((a, b) => rank(nodes[a]) - rank(nodes[b]))) {
    const letters = [...legible(nodes[i].name)];
    const text = letters.slice(0, LONGEST_LABEL).join("") + (letters.length > LONGEST_LABEL ? "…" : "");
    const half = 3.6 * text.length + 3, y = points[i].y;
    const x = Math.max(half, Math.min(points[i].x, width - half));
    const wanted = nodes.length <= MOST_LABELLED || (rank(nodes[i]) < 2 && taken.length < 30);
    const baseline = radiusOf(nodes[i], radius) + 14;
    const covers = (dot) => Math.abs(dot.x - x) < half + radius - 3 && Math.abs(dot.y - (y + baseline - 4)) < radius + 5;
    const isClear = () => nodes[i].seed || nodes.length <= MOST_UNCROWDED || !points.some(covers);
    const fits = wanted && isClear() && !taken.some((box) => Math.abs(box.x - x) < box.half + half && Math.abs(box.y - y) < 14);
    if (fits) taken.push({ x, y, half });
    const attributes = { x: x - points[i].x, y: baseline };
    labels[i] = svg("text", { class: `label ${classesOf(nodes[i])}${fits ? "" : " spare"}`, ...attributes }, text);
  }
  return labels;
}
