// What the pages of one result and of two have in common.

const PART_KEYS = ["inst_s", "rmem_s", "io_s", "ready_s", "sync_s"];
const PART_NAMES = ["instructions", "memory stall", "I/O", "run queue", "sync"];
/** Of the accesses. With fewer remote ones, code and data are ranked by all of theirs. */
const HARDLY_REMOTE = 0.01;
/** Of the accesses. So at most 20 sites qualify, and a result has the lines of 6. */
const WORTH_QUOTING = 0.05;

/** For parts of a result's time and of its counts, as in precision.h. @type {(result: any) => Format} */
const timeFormat = ({ time }) => toDigits(seconds, Math.max(digitsOf(time.target_s, time.target_ci95_s), 2));
/** @type {(result: any) => Format} */
const countFormat = ({ accesses }) => toDigits(count, Math.max(digitsOf(accesses.remote, accesses.remote_ci95), 2));

/** @type {() => SVGElement} */
const patterns = () => shape("svg", { class: "definitions" }, [
	["dots", shape("circle", { cx: 2, cy: 2, r: 1.2, fill: "var(--ink)" })],
	["hatch", shape("path", { d: "M0 4L4 0", stroke: "var(--ink)" })],
].map(([id, mark]) => shape("pattern", { id: String(id), width: 4, height: 4, patternUnits: "userSpaceOnUse" }, mark)));

/** @type {(amounts?: string[]) => HTMLElement} */
const partsLegend = (amounts) => legend(PART_NAMES.map((name, i) =>
	[[shape("rect", { width: 28, height: 12, class: `part${i} outline` })], amounts ? `${name} ${amounts[i]}` : name]));

/** @type {(title: string, parts: number[], result: any, fullWidth?: number) => HTMLElement} */
function partsBar(title, parts, result, fullWidth = sum(parts)) {
	const width = (/** @type {number[]} */ some) => 530 * sum(some) / (fullWidth || 1), time = timeFormat(result);

	return el("div", {}, note(`${title}: ${time(sum(parts))}`),
		picture(530, 26, title, parts.map((part, i) =>
			shape("rect", { x: width(parts.slice(0, i)), width: width([part]), height: 22, class: `part${i}` }))),
		partsLegend(parts.map((part, i) => time(i === 1 && result.accesses.samples === 0 ? null : part))));
}

/** @type {(source: any) => string} */
const lineOf = (source) => (source?.line ? `${source.file.split("/").pop()}:${source.line}` : "");
/** A long name does without its template arguments. @type {(name: string) => string} */
function briefName(name) {
	for (let before = name.length > 32 ? "" : name; before !== name;)
		name = (before = name).replace(/(?<!operator)(?<=\w)<[^<>]*>/g, "\0");
	return name.replaceAll("\0", "<>");
}

/** @type {(source: any) => string} */
const sourceText = (source) => (source ? briefName(source.function) + (source.line ? ` (${lineOf(source)})` : "") : "");
/** @type {(text: string) => string} */
const sentence = (text) => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

/** @type {(result: any) => HTMLElement} */
const causesList = ({ causes }) => el("ul", {}, causes.map((/** @type {any} */ cause) => el("li", {}, sentence(cause.text))));

/** @type {(result: any) => HTMLElement} */
function accessMap(result) {
	const { matrix, remote, remote_ci95: halfWidth } = result.accesses, digits = Math.max(digitsOf(remote, halfWidth), 2);

	if (!matrix) return note("No access was sampled.");
	return countMap(matrix.map((/** @type {number[]} */ row) => row.map((cell) => Number(cell.toPrecision(digits)))),
		result.nodes.map((/** @type {any} */ node) => node.id));
}

/** How sites and objects are ranked. @typedef {{of: string, share: (row: any) => number, sorted: (rows: any[]) => any[]}} Ranking */

/** @type {(result: any) => Ranking} */
function ranking({ sites }) {
	const [remote, local] = ["remote", "local"].map((key) => sum(sites.map((/** @type {any} */ site) => site[key])));
	const byAll = remote < HARDLY_REMOTE * (remote + local);
	const share = (/** @type {any} */ row) => (byAll ? (row.remote + row.local) / (remote + local) : row.remote / (remote || 1));

	return { of: byAll ? "all accesses" : "remote accesses", share, sorted: (rows) => [...rows].sort((a, b) => share(b) - share(a)) };
}

/** @type {(result: any, names: Column[], rows: any[]) => HTMLElement} */
function costTable(result, names, rows) {
	const { of, share, sorted } = ranking(result), amount = countFormat(result);

	return tableOfNotable([...names, ["remote", (row) => row.remote, amount], ["local", (row) => row.local, amount],
		[`share of ${of}`, share, wholePercent], ["stall", (row) => row.stall_s, toDigits(seconds, 2)]], sorted(rows), share);
}

/** The places that explain a result, each with the reason to look at it. @type {(result: any) => [any, string][]} */
function placesOf(result) {
	const { of, share, sorted } = ranking(result), [mostUsed] = sorted(result.objects);
	const waitOfCause = new Map([["lock", ["lock", "Threads wait here for a lock"]], ["serial-phase", ["serial", "The serial phase ends here"]]]);
	/** @type {(object: any) => [any, string]} */
	const firstTouch = (object) => [object?.first_touch, `The first touch of ${object?.name}, which places its pages`];

	return [
		...result.causes.map((/** @type {any} */ { kind, object }) => {
			const [wait, reason] = waitOfCause.get(kind) ?? [];

			if (wait) return [result.waits.find((/** @type {any} */ each) => each.kind === wait), reason];
			if (kind === "serial-initialisation") return firstTouch(result.objects[object]);
			return [result.objects[object]?.worst_use, `Threads share cache lines of ${result.objects[object]?.name}`];
		}),
		...(result.causes.some((/** @type {any} */ cause) => cause.object !== null) ? [] : [firstTouch(mostUsed)]),
		...sorted(result.sites).filter((site) => share(site) >= WORTH_QUOTING).map((site) => [site, `${wholePercent(share(site))} of ${of === "all accesses" ? of : `the ${of}`}`]),
	];
}

/** @type {(excerpt: any, caption: Child[]) => HTMLElement} */
const listing = ({ line, first_line: first, lines }, caption) => el("figure", {}, el("figcaption", {}, caption),
	el("pre", {}, lines.map((/** @type {string} */ text, /** @type {number} */ i) =>
		el(first + i === line ? "mark" : "span", {}, el("span", { class: "number" }, `${first + i}`), el("bdi", { dir: "ltr" }, `${text}\n`)))));

/** @type {(result: any) => HTMLElement[]} */
function listings(result) {
	/** @type {Map<any, {source: any, reasons: string[]}>} */
	const shown = new Map();

	for (const [source, reason] of placesOf(result)) {
		const excerpt = result.excerpts.find((/** @type {any} */ each) => each.file === source?.file && each.line === source?.line);

		if (excerpt) shown.set(excerpt, { source, reasons: [...(shown.get(excerpt)?.reasons ?? []), sentence(reason)] });
	}
	return [...shown].map(([excerpt, { source, reasons }]) => listing(excerpt, [el("strong", {}, sourceText(source)), el("br"), reasons.join(" ")]));
}
