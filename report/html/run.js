// The page of `simnuma run` and `simnuma replay`.

/** @type {(title: string, ...text: Child[]) => HTMLElement} */
const statement = (title, ...text) => el("p", {}, el("strong", {}, `${title}: `), ...text);

/** @type {(data: any) => Child[]} */
function verdict({ result, machine }) {
	const { verdict: { text, certainty, certainty_text: reason, action }, time, threads, processes } = result;
	const context = `${machine.name}, ${counted(result.nodes.length, "node", "nodes")}, ${counted(threads.length, "thread", "threads")}`
		+ `${processes.length > 1 ? ` in ${processes.length} processes` : ""}, policy ${result.options.policy}, place ${result.options.place}`;

	return [
		time.untrusted && el("p", { class: "warning" }, sentence(reason)),
		header(result.command, context, `Limited by ${text}`),
		el("div", { class: "verdict" }, statement("Certainty", time.untrusted ? `${certainty}.` : `${certainty}; ${reason}.`), statement("To do", action)),
	];
}

/** @type {(data: any) => Child[]} */
function totals({ result, warnings }) {
	const { accesses, time, threads } = result;

	return [
		el("p", {}, `The run takes ${withInterval(seconds, time.target_s, time.target_ci95_s)} on the target. `, accesses.samples > 0
			&& `${wholePercent(accesses.remote / (accesses.remote + accesses.local))} of its cache misses go to another node: `
			+ `${withInterval(count, accesses.remote, accesses.remote_ci95)} remote accesses.`),
		causesList(result),
		...warnings.map((/** @type {string} */ text) => el("p", { class: "warning" }, `Warning: ${text}`)),
		pair(partsBar("Critical path, the chain of work that decides the time", PART_KEYS.map((key) => result.critical_path[key]), result),
			partsBar("All threads together", PART_KEYS.map((key) => sum(threads.map((/** @type {any} */ thread) => thread[key]))), result)),
		note("Memory stall is the wait beyond that for idle local memory. Sync is waiting for a thread, a lock or a timer. "
			+ "Intervals are of 95%. The program's own timers show the host under capture, not the target."),
	];
}

/** @type {(data: any) => HTMLElement} */
function adviceSection({ result, no_advice: noAdvice }) {
	const [helpful, others] = [true, false].map((helps) => result.advice.filter((/** @type {any} */ row) => row.helps === helps));
	const draw = (/** @type {any[]} */ rows) => table([
		["change", (row) => row.change], ["how", (row) => row.how], ["time", (row) => row.target_s, timeFormat(result)],
		["time saved", (row) => 1 - 1 / row.speedup, wholePercent], ["remote", (row) => row.remote, countFormat(result)],
	], rows);

	return section("Simulated changes", helpful.length ? draw(helpful) : el("p", {}, sentence(noAdvice)),
		others.length > 0 && folded(counted(others.length, "change that does not help", "changes that do not help"), () => draw(others)));
}

/** @type {(data: any) => HTMLElement} */
function latencyOverTime({ result, windows }) {
	const across = { title: "time on the target", format: seconds, ticks: ticks(0, result.time.target_s) };
	const series = [["measured", "in the simulation"], ["analytic", "(queueing model)"]].map(([name, how], i) => ({
		name: `${name} ${how}, mean ${nanoseconds(result.latency[`remote_${name}_ns`])}`,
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

/** @type {(data: any) => HTMLElement[]} */
function attribution({ result, hint }) {
	const { sites, functions, objects } = result, module = (/** @type {any} */ row) => row.module?.split("/").pop();

	return [
		section("Code", hint && note(`No lines in ${hint}`),
			costTable(result, [["function", (row) => row.function], ["line or module", (row) => lineOf(row) || module(row)],
				["mostly on", (row) => objects[row.object]?.name]], sites),
			folded("By function", () => costTable(result, [["function", (row) => row.function], ["module", module]], functions))),
		section("Data", costTable(result, [
			["object", (row) => row.name + (row.caller && !row.name.includes(" from ") ? `, called by ${sourceText(row.caller)}` : "")],
			["size", (row) => row.bytes, (size) => (size === null ? "" : bytes(size))], ["first touched in", (row) => sourceText(row.first_touch)],
			["most used in", (row) => sourceText(row.worst_use)]], objects)),
	];
}

/** @type {(result: any) => HTMLElement | false} */
function waitsSection(result) {
	const { waits, threads, time } = result, share = (/** @type {any} */ row) => row.seconds / time.target_s;

	return waits.some((/** @type {any} */ row) => share(row) >= LEAST_SHARE) && section("Waits on the critical path",
		note("While one thread waits for another, the path follows that other thread. Serial means that it runs alone."), tableOfNotable([
			["kind", (row) => row.kind], ["function", (row) => row.function], ["line or module", (row) => lineOf(row) || row.module?.split("/").pop()],
			["for thread", (row) => (row.thread === null ? "" : `${row.thread} ${threads[row.thread].name}`)],
			["time", (row) => row.seconds, timeFormat(result)], ["share", share, wholePercent],
		], waits, share));
}

/** @type {(data: any) => (Child | Child[])[]} */
function runPage(data) {
	const { result, bins } = data, ids = result.nodes.map((/** @type {any} */ node) => node.id), source = listings(result);
	const { matrix } = result.accesses, none = () => note(matrix ? "No access was remote." : "No access was sampled.");

	return [
		patterns(), verdict(data), totals(data), result.advice && adviceSection(data), source.length > 0 && section("Source", pair(source)),
		pair(section("Topology and load", topology(data.machine, ids, result.resources),
			folded("Each link, controller and memory", () => resourceTable(result.resources))),
		section("Accesses from node to node", accessMap(result))),
		timelineSection(data), waitsSection(result), result.processes.length > 1 && processesSection(result),
		pair(section("Measured and analytic latency", data.windows.length ? latencyOverTime(data) : none()),
			section("Latency distribution", bins.length ? latencyDistribution(bins) : none())),
		data.windows.length > 0 && pair(section("Remote share over time", overTime(data, 3, "remote accesses", percent)),
			result.migration.pages > 0 ? section("Migrations over time", overTime(data, 4, "pages moved so far", count)) : el("div")),
		matrix && attribution(data),
	];
}
