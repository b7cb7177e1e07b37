// The page of `simnuma run` and `simnuma replay`.

const PART_KEYS = ["inst_s", "rmem_s", "io_s", "ready_s", "sync_s"];
const PART_NAMES = ["instructions", "memory stall", "I/O", "run queue", "sync"];
const TIME_COLUMNS = 440;
const MOST_TIMELINE_ROWS = 32;

/** @type {() => SVGElement} */
const patterns = () => shape("svg", { class: "definitions" }, [
	["dots", shape("circle", { cx: 2, cy: 2, r: 1.2, fill: "var(--ink)" })],
	["hatch", shape("path", { d: "M0 4L4 0", stroke: "var(--ink)" })],
].map(([id, mark]) => shape("pattern", { id: String(id), width: 4, height: 4, patternUnits: "userSpaceOnUse" }, mark)));

/** @type {(amounts?: string[]) => HTMLElement} */
const partsLegend = (amounts) => legend(PART_NAMES.map((name, i) =>
	[[shape("rect", { width: 28, height: 12, class: `part${i} outline` })], amounts ? `${name} ${amounts[i]}` : name]));

/** @type {(title: string, parts: number[], sampled: boolean) => HTMLElement} */
function partsBar(title, parts, sampled) {
	const width = (/** @type {number[]} */ some) => 530 * sum(some) / (sum(parts) || 1);

	return el("div", {}, note(`${title}: ${seconds(sum(parts))}`),
		picture(530, 26, title, parts.map((part, i) =>
			shape("rect", { x: width(parts.slice(0, i)), width: width([part]), height: 22, class: `part${i}` }))),
		partsLegend(parts.map((part, i) => seconds(i === 1 && !sampled ? null : part))));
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
const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

/** @type {(data: any) => Child[]} */
function verdict({ result, machine, warnings, no_advice: noAdvice }) {
	const { accesses, time, advice, threads } = result, best = advice?.[0], sampled = accesses.samples > 0;
	const context = `${machine.name}, ${result.nodes.length} nodes, ${threads.length} threads, `
		+ `policy ${result.options.policy}, place ${result.options.place}`;

	return [
		time.untrusted && el("p", { class: "warning" }, `The predicted time cannot be trusted: ${time.untrusted}.`),
		header(result.command, context, `${seconds(time.target_s)} \u00b1 ${seconds(time.target_ci95_s)} on the target, `
			+ (sampled ? `${percent(result.critical_path.rmem_s / time.target_s)} of it memory stall` : "with an unknown memory stall")),
		sampled && el("p", {}, `${percent(accesses.remote / (accesses.remote + accesses.local))} of the accesses are remote: `
			+ `${count(accesses.remote)} \u00b1 ${count(accesses.remote_ci95)}.`),
		time.timer_s !== null && el("p", {}, `A timer of ${seconds(time.timer_s)} seems to set the run's length. `
			+ `The target has ${plain(time.throughput_ratio)} times the throughput that the program reports.`),
		note("The program's own timers show the host under capture, not the target."),
		el("ul", {}, result.causes.map((/** @type {any} */ cause) => el("li", {}, sentence(cause.text)))),
		advice && (best?.helps
			? el("p", {}, el("strong", {}, `Best change, for ${seconds(best.target_s)}: `), `${best.change}.`, el("br"), el("code", {}, best.how))
			: el("p", {}, el("strong", {}, sentence(noAdvice)))),
		...warnings.map((/** @type {string} */ text) => el("p", { class: "warning" }, `Warning: ${text}`)),
		pair(partsBar("Critical path", PART_KEYS.map((key) => result.critical_path[key]), sampled),
			partsBar("All threads", PART_KEYS.map((key) => sum(threads.map((/** @type {any} */ thread) => thread[key]))), sampled)),
	];
}

/** @type {(advice: any[]) => HTMLElement} */
const adviceSection = (advice) => section("Simulated changes", table([
	["change", (row) => row.change], ["how", (row) => row.how],
	["time", (row) => row.target_s, seconds],
	["time saved", (row) => 1 - 1 / row.speedup, percent],
	["remote", (row) => row.remote, count],
], advice));

/** For each part and column of time, the share of these threads' time that it takes.
 * @type {(data: any, first: number, end: number) => Float64Array[]} */
function timeShares({ result, timelines }, first, end) {
	const shares = PART_KEYS.map(() => new Float64Array(TIME_COLUMNS)), perSecond = TIME_COLUMNS / result.time.target_s;

	for (let thread = first; thread < end; thread++) {
		let from = result.threads[thread].start_s * perSecond;

		for (const span of timelines[thread]) {
			const length = sum(span), to = from + length * perSecond;

			for (let column = Math.floor(from); column < Math.min(to, TIME_COLUMNS); column++) {
				const weight = (Math.min(to, column + 1) - Math.max(from, column)) / (length * (end - first));
				shares.forEach((share, part) => { share[column] += weight * span[part]; });
			}
			from = to;
		}
	}
	return shares;
}

/** @type {(shares: Float64Array[], left: number, bottom: number, height: number) => SVGElement[]} */
function timeRow(shares, left, bottom, height) {
	let lower = new Array(TIME_COLUMNS).fill(0);

	return shares.map((share, part) => {
		const upper = lower.map((below, column) => below + share[column] * height);
		const steps = upper.map((top, column) => `${(bottom - top).toFixed(1)}v${(top - lower[column]).toFixed(1)}`);
		let d = "";

		for (let column = 0, end = 0; column < TIME_COLUMNS; column = end) {
			while (steps[end] === steps[column]) end++;
			if (!steps[column].endsWith("v0.0")) d += `M${left + 2 * column} ${steps[column]}h${2 * (end - column)}V${steps[column].split("v")[0]}z`;
		}
		lower = upper;
		return shape("path", { d, class: `part${part}`, "shape-rendering": "crispEdges" });
	});
}

/** The main thread has a row of its own, since it often works while all others wait.
 * @type {(data: any, perRow: number) => SVGElement} */
function timeline(data, perRow) {
	const { threads, time } = data.result, shown = data.timelines.length, rows = 1 + Math.ceil((shown - 1) / perRow);
	const pitch = rows > 12 ? 16 : 30, left = 200, top = 22;
	const marks = ticks(0, time.target_s).filter((tick) => tick <= time.target_s);

	return picture(1100, top + rows * pitch, "timeline",
		marks.map((tick) => label(left + 2 * TIME_COLUMNS * tick / time.target_s, 8, seconds(tick))),
		Array.from({ length: rows }, (_, row) => {
			const first = row && 1 + (row - 1) * perRow, end = Math.min(1 + row * perRow, shown), { name, node } = threads[first];

			return shape("g", {}, label(left - 8, top + (row + 0.45) * pitch,
				end > first + 1 ? `threads ${first}\u2013${end - 1}` : `${first} ${name}, node ${node}`, "end", ""),
			timeRow(timeShares(data, first, end), left, top + (row + 1) * pitch - 3, pitch - 3));
		}));
}

/** @type {(data: any) => HTMLElement} */
function timelineSection(data) {
	const shown = data.timelines.length, perRow = Math.ceil((shown - 1) / MOST_TIMELINE_ROWS) || 1, { threads, time } = data.result;

	if (!shown || !time.target_s) return section("Threads", note("No thread ran."));
	return section("Threads", partsLegend(), timeline(data, perRow),
		shown < threads.length && note(`The first ${shown} of ${threads.length} threads.`),
		perRow > 1 && folded("Each thread's timeline", () => el("div", { class: "scroll" }, timeline(data, 1))),
		folded("Each thread's totals", () => table([
			["name", (row) => row.name], ["tid", (row) => row.tid, String], ["node", (row) => row.node, String],
			...PART_KEYS.map((key, i) => /** @type {Column} */ ([PART_NAMES[i], (row) => row[key], seconds])),
		], threads)));
}

/** @type {(data: any) => HTMLElement} */
function latencyOverTime({ result, windows }) {
	const across = { title: "time on the target", format: seconds, ticks: ticks(0, result.time.target_s) };
	const series = ["measured", "analytic"].map((name, i) => ({
		name: `${name}, mean ${nanoseconds(result.latency[`remote_${name}_ns`])}`,
		points: windows.map((/** @type {number[]} */ window, /** @type {number} */ at) =>
			[(window[0] + (windows[at - 1]?.[0] ?? 0)) / 2, window[i + 1]]),
	}));
	return lineChart(across, "remote latency", nanoseconds, series);
}

/** One figure of each window. @type {(data: any, index: number, name: string, format: (value: number) => string) => HTMLElement} */
function overTime({ result, windows }, index, name, format) {
	const across = { title: "time on the target", format: seconds, ticks: ticks(0, result.time.target_s) };

	return lineChart(across, name, format, [{ name, points: windows.map((/** @type {number[]} */ window, /** @type {number} */ at) =>
		[(window[0] + (windows[at - 1]?.[0] ?? 0)) / 2, window[index]]) }]);
}

/** @type {(bins: number[][]) => HTMLElement} */
function latencyDistribution(bins) {
	const quantile = (/** @type {number} */ share) => (bins.find((bin) => (share -= bin[2]) <= 0) ?? bins[bins.length - 1])[1];
	const low = Math.floor(Math.log2(quantile(0.001) / 26)), high = Math.ceil(Math.log2(quantile(0.999) / 25));
	const marks = Array.from({ length: high - low + 1 }, (_, i) => 25 * 2 ** (low + i));
	const up = { title: "share of remote accesses", format: percent, ticks: ticks(0, largest(bins.map((bin) => bin[2]))) };

	return el("div", {}, plot({ title: "latency (log scale)", format: nanoseconds, ticks: marks, log: true }, up, (x, y) =>
		bins.filter((bin) => bin[0] >= marks[0] && bin[1] <= marks[marks.length - 1]).map(([from, to, share]) =>
			shape("rect", { x: x(from), y: y(share), width: 0.9 * (x(to) - x(from)), height: y(0) - y(share), fill: "var(--line0)" }))),
	note([0.5, 0.9, 0.99].map((share) => `${percent(share)} within ${nanoseconds(quantile(share))}`).join(", ")));
}

/** @type {(result: any) => HTMLElement[]} */
function attribution({ sites, functions, objects }) {
	const remote = sum(sites.map((/** @type {any} */ site) => site.remote));
	/** @type {Column[]} */
	const costs = [["remote", (row) => row.remote, count], ["share", (row) => row.remote / (remote || 1), percent],
		["local", (row) => row.local, count], ["stall", (row) => row.stall_s, seconds]];
	const module = (/** @type {any} */ row) => row.module?.split("/").pop();

	return [
		section("Code", table([["function", (row) => row.function], ["line", (row) => lineOf(row) || module(row)],
			["mostly on", (row) => objects[row.object]?.name], ...costs], sites),
		folded("By function", () => table([["function", (row) => row.function], ["module", module], ...costs], functions))),
		section("Data", table([["object", (row) => row.name + (row.caller && !row.name.includes(" from ") ? `, called by ${sourceText(row.caller)}` : "")],
			["size", (row) => row.bytes, bytes], ["first touched in", (row) => sourceText(row.first_touch)],
			["most used in", (row) => sourceText(row.worst_use)], ...costs], objects)),
	];
}

/** @type {(result: any) => HTMLElement} */
const waitsSection = ({ waits, threads, time }) => section("Waits on the critical path", table([
	["kind", (row) => row.kind], ["function", (row) => row.function], ["line", (row) => lineOf(row) || row.module?.split("/").pop()],
	["for thread", (row) => (row.thread === null ? "" : `${row.thread} ${threads[row.thread].name}`)],
	["time", (row) => row.seconds, seconds], ["share", (row) => row.seconds / time.target_s, percent],
], waits));

/** @type {(processes: any[]) => HTMLElement} */
const processesSection = (processes) => section("Processes", table([
	["name", (row) => row.name + (row.outside ? " (outside)" : "")], ["pid", (row) => row.pid, String], ["MPI rank", (row) => row.rank],
	["CPU time", (row) => row.cpu_s, seconds], ["remote", (row) => row.remote, count], ["local", (row) => row.local, count],
], [...processes].sort((a, b) => b.cpu_s - a.cpu_s)));

/** @type {(data: any) => (Child | Child[])[]} */
function runPage(data) {
	const { result, bins } = data, ids = result.nodes.map((/** @type {any} */ node) => node.id);
	const { matrix } = result.accesses, none = () => note(matrix ? "No access was remote." : "No access was sampled.");

	return [
		patterns(), verdict(data), result.advice?.length > 0 && adviceSection(result.advice),
		pair(section("Topology and load", topology(data.machine, ids, result.resources),
			folded("Each link, controller and memory", () => resourceTable(result.resources))),
		section("Accesses from node to node", matrix ? countMap(matrix, ids) : none())),
		timelineSection(data),
		result.waits.length > 0 && waitsSection(result), result.processes.length > 1 && processesSection(result.processes),
		pair(section("Measured and analytic latency", data.windows.length ? latencyOverTime(data) : none()),
			section("Latency distribution", bins.length ? latencyDistribution(bins) : none())),
		data.windows.length > 0 && pair(section("Remote share over time", overTime(data, 3, "remote accesses", percent)),
			section("Migrations over time", result.migration.pages > 0 ? overTime(data, 4, "pages moved so far", count) : note("No page moved."))),
		matrix && attribution(result),
	];
}
