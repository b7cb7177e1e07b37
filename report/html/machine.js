// The target's topology, with the load of each link and each memory.

const MOST_LINKS = 1200;
const MAP_SIDE = 420;

/** @typedef {{name: string, links: [number, number][], switches: string[], grid: number[] | null}} Machine */
/** @typedef {{kind: string, from: number | string, to: number | string | null, utilisation: number, peak_utilisation: number}} Resource */

/** The planes of a third dimension lie side by side. @type {(nodes: number, grid: number[]) => number[][]} */
function gridPlaces(nodes, [width, height, depth]) {
	const across = Math.ceil(Math.sqrt(depth));
	const cells = Array.from({ length: nodes }, (_, i) => {
		const plane = Math.floor(i / (width * height));
		return [i % width + (plane % across) * (width + 1), Math.floor(i / width) % height + Math.floor(plane / across) * (height + 1)];
	});
	const spans = [0, 1].map((axis) => largest(cells.map((cell) => cell[axis])) + 1);

	return cells.map((cell) => cell.map((at, axis) => (at + 0.5 - spans[axis] / 2) * MAP_SIDE / largest(spans)));
}

/** Nodes stand in a circle, and each switch is drawn towards its neighbours.
 * @type {(nodes: number, machine: Machine) => number[][]} */
function circlePlaces(nodes, machine) {
	const around = (/** @type {number} */ length, /** @type {number} */ radius) => Array.from({ length }, (_, i) =>
		[-radius * Math.cos(2 * Math.PI * i / length), -radius * Math.sin(2 * Math.PI * i / length)]);
	const switches = machine.switches.length;
	const places = [...around(nodes, MAP_SIDE / 2 - 24), ...around(switches, switches > 1 ? 50 : 0)];
	const leaves = places.map(() => /** @type {number[]} */ ([]));

	for (const [a, b] of machine.links)
		if (Math.min(a, b) < nodes) leaves[Math.max(a, b)].push(Math.min(a, b));
	return places.map((place, i) => (i < nodes || !leaves[i].length ? place
		: [0, 1].map((axis) => 0.7 * sum(leaves[i].map((node) => places[node][axis])) / leaves[i].length)));
}

/** A link that wraps around a torus leaves at one edge and comes in at the other.
 * @type {(from: number[], to: number[], pitch: number, grid: boolean) => string} */
function linkPath([x1, y1], [x2, y2], pitch, grid) {
	const length = Math.hypot(x2 - x1, y2 - y1);
	const dx = (x2 - x1) / length * pitch / 2, dy = (y2 - y1) / length * pitch / 2;

	return grid && length > 1.5 * pitch ? `M${x1} ${y1}l${-dx} ${-dy}M${x2} ${y2}l${dx} ${dy}` : `M${x1} ${y1}L${x2} ${y2}`;
}

/** @type {(vertex: number | string | null) => string} */
const vertexName = (vertex) => `${typeof vertex === "string" ? "switch" : "node"} ${vertex}`;

/** @type {(load: number) => Attributes} */
const linkStyle = (load) => ({ fill: "none", "stroke-width": 1 + 7 * load,
	stroke: load ? `color-mix(in oklab, var(--stall) ${Math.round(35 + 65 * Math.sqrt(load))}%, var(--paper))` : "var(--rule)" });

/** @type {(machine: Machine, ids: number[], resources: Resource[]) => HTMLElement} */
function topology(machine, ids, resources) {
	const vertices = [...ids, ...machine.switches], nodes = ids.length;
	const loads = new Map(resources.map((r) => [JSON.stringify([r.kind, r.from, r.to]), r.utilisation]));
	const load = (/** @type {string} */ kind, /** @type {number} */ from, /** @type {number} */ to) =>
		loads.get(JSON.stringify([kind, vertices[from], vertices[to] ?? null])) ?? 0;
	const grid = machine.grid !== null && machine.grid[1] > 1 && !machine.switches.length;
	const places = grid ? gridPlaces(nodes, machine.grid ?? []) : circlePlaces(nodes, machine);
	const pitch = nodes > 1 ? Math.hypot(places[1][0] - places[0][0], places[1][1] - places[0][1]) : MAP_SIDE;
	const radius = Math.max(Math.min(pitch * (grid ? 0.27 : 0.42), 20), 1.5);
	const links = machine.links.map(([a, b]) => ({ a, b, load: Math.max(load("link", a, b), load("link", b, a)) }))
		.sort((p, q) => p.load - q.load).slice(-MOST_LINKS);
	// Both scales end at a round figure above the highest load, so that a mostly idle run shows too.
	const [fullLink, fullMemory] = ["link", "memory"].map((kind) => [0.05, 0.1, 0.2, 0.5].find((full) =>
		resources.every((resource) => resource.kind !== kind || resource.utilisation <= full)) ?? 1);
	const height = nodes <= 2 && !machine.switches.length ? 120 : MAP_SIDE;

	const drawLink = (/** @type {{a: number, b: number, load: number}} */ { a, b, load: busier }) =>
		shape("path", { d: linkPath(places[a], places[b], pitch, grid), ...linkStyle(busier / fullLink) },
			shape("title", {}, `${vertexName(vertices[a])} to ${vertexName(vertices[b])}: ${percent(load("link", a, b))}, back: ${percent(load("link", b, a))}`));
	const drawVertex = (/** @type {number[]} */ [x, y], /** @type {number} */ i) => {
		const busy = load("memory", i, -1), half = Math.max(radius / 2, 4);

		if (i >= nodes)
			return shape("rect", { x: x - half, y: y - half, width: 2 * half, height: 2 * half, class: "ink", fill: "var(--paper)" },
				shape("title", {}, vertexName(vertices[i])));
		return shape("g", {}, shape("title", {}, `node ${ids[i]}: memory ${percent(busy)} busy`),
			shape("circle", { cx: x, cy: y, r: radius, class: "outline", "stroke-width": Math.min(radius / 6, 1), style: shade(busy / fullMemory) }),
			radius >= 10 && fill(label(x, y, `${ids[i]}`, "middle", ""), { style: busy > fullMemory / 2 ? "fill: var(--paper)" : "" }, []),
			radius < 10 && !grid && i % Math.ceil(nodes / 16) === 0 && label(x * 1.09, y * 1.07, `${ids[i]}`));
	};
	return el("div", {}, picture(530, height + 30, "topology",
		shape("g", { transform: `translate(265 ${height / 2})` }, links.map(drawLink), places.map(drawVertex),
			links.length > 8 ? [] : links.map(({ a, b, load: busier }) => {
				const along = nodes === 4 ? 0.35 : 0.5;
				const [x, y] = [0, 1].map((axis) => places[a][axis] + along * (places[b][axis] - places[a][axis]));
				return busier >= LEAST_SHARE && label(x, y, wholePercent(busier), "middle", "halo");
			})),
		shadeKey("idle memory", `${percent(fullMemory)} busy`, 200, height + 16)),
	legend([0, 0.25, 0.5, 1].map((busy) => [[shape("path", { d: "M0 6H28", ...linkStyle(busy) })], busy ? percent(busy * fullLink) : "idle link"])),
	note("Means over the run; a link shows its busier direction."
		+ (grid && radius < 10 ? " Nodes go row by row from the top left." : "")
		+ (links.length < machine.links.length ? ` Only the ${MOST_LINKS} busiest of ${machine.links.length} links are drawn.` : "")));
}

/** @type {(resources: Resource[]) => HTMLElement} */
const resourceTable = (resources) => tableOfNotable([
	["resource", (r) => (r.kind === "link" ? `link from ${vertexName(r.from)} to ${vertexName(r.to)}` : `${r.kind} of ${vertexName(r.from)}`)],
	["busy", (r) => r.utilisation, percent],
	["at peak", (r) => r.peak_utilisation, percent],
], [...resources].sort((a, b) => b.utilisation - a.utilisation), (r) => r.utilisation);
