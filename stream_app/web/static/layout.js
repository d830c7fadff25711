// Places nodes by forces. Those already placed are held near where they were, so a change moves little else.

const GOLDEN_ANGLE = 2.399963;

/** Return a point for each node, in units where neighbours stand about 1 apart. `former` maps names to points. */
function arrange(nodes, edges, former) {
  const anchors = nodes.map((node) => former.get(node.name) ?? null);
  const neighbors = nodes.map(() => []);
  for (const [a, b] of edges) {
    neighbors[a].push(b);
    neighbors[b].push(a);
  }
  const points = startingPoints(anchors, neighbors);
  const rounds = nodes.length > 300 ? 90 : 240;
  const kept = anchors.filter(Boolean).length / nodes.length;
  for (let round = 0; round < rounds; round++) {
    const forces = points.map((point, i) => ownForce(point, anchors[i], nodes[i], 1.5 * kept, 0.3 * Math.sqrt(nodes.length)));
    repel(points, forces);
    attract(points, forces, edges, neighbors, nodes);
    const reach = 0.25 * Math.sqrt(nodes.length) * (1 - round / rounds) ** 2;
    points.forEach((point, i) => {
      const share = Math.min(0.2, reach / (Math.hypot(forces[i].x, forces[i].y) || 1));
      point.x += forces[i].x * share;
      point.y += forces[i].y * share;
    });
  }
  return points;
}

/** A newcomer starts beyond its placed neighbours; the rest of a spiral takes those who have none. */
function startingPoints(anchors, neighbors) {
  return anchors.map((anchor, i) => {
    if (anchor) return { ...anchor };
    const placed = neighbors[i].map((other) => anchors[other]).filter(Boolean);
    const centre = (axis) => placed.reduce((sum, point) => sum + point[axis], 0) / (placed.length || 1);
    const distance = placed.length ? 1 : Math.sqrt(i + 0.1);
    return {
      x: centre("x") + distance * Math.cos(i * GOLDEN_ANGLE),
      y: centre("y") + distance * Math.sin(i * GOLDEN_ANGLE),
    };
  });
}

/** Gravity is weaker across than down, as screens are wide, and it draws those who left to the right. */
function ownForce(point, anchor, node, grip, aside) {
  const centre = node.role === "left" ? aside : 0;
  const hold = anchor && node.role !== "left" ? grip : 0;
  return {
    x: 0.42 * (centre - point.x) + (hold && hold * (anchor.x - point.x)),
    y: -0.56 * point.y + (hold && hold * (anchor.y - point.y)),
  };
}

function repel(points, forces) {
  for (let i = 0; i < points.length; i++) {
    for (let j = 0; j < i; j++) {
      const dx = points[i].x - points[j].x, dy = points[i].y - points[j].y;
      const push = 1 / (dx * dx + dy * dy + 0.01);
      forces[i].x += dx * push;
      forces[i].y += dy * push;
      forces[j].x -= dx * push;
      forces[j].y -= dy * push;
    }
  }
}

/** An edge pulls less the more edges its ends have, or a dense community would shrink to a knot. */
function attract(points, forces, edges, neighbors, nodes) {
  for (const [a, b] of edges) {
    const parting = (nodes[a].role === "left") !== (nodes[b].role === "left");
    const pull = (parting ? 0.4 : 2.5) / Math.min(neighbors[a].length, neighbors[b].length);
    const dx = (points[b].x - points[a].x) * pull, dy = (points[b].y - points[a].y) * pull;
    forces[a].x += dx;
    forces[a].y += dy;
    forces[b].x -= dx;
    forces[b].y -= dy;
  }
}

/** Push apart, in place and within the box, the points that are too close for their labels. */
function spread(points, gap, width, height) {
  for (let round = 0; round < 30; round++) {
    points.forEach((point, i) => {
      for (const other of points.slice(0, i)) {
        const dx = point.x - other.x || 0.1, dy = point.y - other.y;
        const push = Math.max(gap / Math.hypot(dx, dy) - 1, 0) / 3;
        [point.x, point.y] = [point.x + dx * push, point.y + dy * push];
        [other.x, other.y] = [other.x - dx * push, other.y - dy * push];
      }
    });
    for (const point of points) {
      point.x = Math.max(20, Math.min(point.x, width - 20));
      point.y = Math.max(18, Math.min(point.y, height - 32));
    }
  }
}

/** Scale points into a box, stretching one way by no more than keeps the shape recognisable. */
function fitted(points, width, height) {
  const span = (axis, room) => {
    const values = points.map((point) => point[axis]);
    const low = Math.min(...values), high = Math.max(...values);
    return { middle: (low + high) / 2, scale: Math.min(Math.max(room, 1) / (high - low || 1), 150) };
  };
  const across = span("x", width - 90), down = span("y", height - 66);
  const most = 1.5 * Math.min(across.scale, down.scale);
  return points.map((point) => ({
    x: width / 2 + (point.x - across.middle) * Math.min(across.scale, most),
    y: height / 2 - 7 + (point.y - down.middle) * Math.min(down.scale, most),
  }));
}
