// The threads and processes of a run, grouped by the name of their program.

const TIME_COLUMNS = 400;
/** About one screen. */
const MOST_TIMELINE_ROWS = 32;

/** Its threads are numbers, in the order of their processes. @typedef {{name: string, processes: any[], threads: number[]}} Program */

/** @type {(thread: any) => number} */
const runningTime = (thread) => thread.inst_s + thread.rmem_s;

/** @type {(result: any) => Program[]} */
function programsOf({ processes, threads }) {
	/** @type {Map<string, Program>} */
	const programs = new Map();
	const ofProcess = processes.map((/** @type {any} */ process) => {
		const name = process.name + (process.outside ? " (outside)" : "");
		const program = programs.get(name) ?? { name, processes: [], threads: [] };

		program.processes.push(process);
		programs.set(name, program);
		return program;
	});
	const order = (/** @type {number} */ thread) => processes[threads[thread].process].rank ?? threads[thread].process;

	threads.forEach((/** @type {any} */ thread, /** @type {number} */ i) => ofProcess[thread.process]?.threads.push(i));
	programs.forEach((program) => program.threads.sort((a, b) => order(a) - order(b) || a - b));
	return [...programs.values()];
}

/** @type {(amount: number, one: string, many: string) => string} */
const counted = (amount, one, many) => `${amount} ${amount === 1 ? one : many}`;
/** @type {(process: any) => string} */
const processName = (process) => (process.rank === null ? `pid ${process.pid}` : `rank ${process.rank}`);

/** @type {(program: Program) => string} */
const programTitle = ({ name, processes, threads }) => `${name}: `
	+ (processes.length > 1 ? `${processes.length} ${processes[0].rank === null ? "processes" : "MPI ranks"}, ` : "")
	+ counted(threads.length, "thread", "threads");

/** For each part and column of time, the share of these threads' time that it takes.
 * @type {(data: any, threads: number[]) => Float64Array[]} */
function timeShares({ result, timelines }, threads) {
	const shares = PART_KEYS.map(() => new Float64Array(TIME_COLUMNS)), perSecond = TIME_COLUMNS / result.time.target_s;

	for (const thread of threads) {
		let from = result.threads[thread].start_s * perSecond;

		for (const span of timelines[thread]) {
			const length = sum(span), to = from + length * perSecond;

			for (let column = Math.floor(from); column < Math.min(to, TIME_COLUMNS); column++) {
				const weight = (Math.min(to, column + 1) - Math.max(from, column)) / (length * threads.length);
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

/** @type {(result: any, program: Program, row: number[]) => string} */
function rowName({ threads, processes }, program, row) {
	const [first, last] = [row[0], row[row.length - 1]], { name, node, process } = threads[first];

	if (program.processes.length === 1) return row.length > 1 ? `${first}\u2013${last} ${name}` : `${first} ${name}, node ${node}`;
	if (row.length === 1) return `${processName(processes[process])}: ${first} ${name}, node ${node}`;
	return [...new Set([process, threads[last].process])].map((index) => processName(processes[index])).join(" to ");
}

/** Neighbours share a row if their names differ only in digits. A main thread has its own, since it often works while all others wait.
 * @type {(result: any, program: Program, threads: number[], perRow: number) => number[][]} */
function rowsOf(result, program, threads, perRow) {
	const role = (/** @type {number} */ thread) =>
		(program.processes.length === 1 && thread === program.threads[0] ? null : result.threads[thread].name.replace(/\d+/g, ""));
	/** @type {Map<string | null, number[]>} */
	const roles = new Map(threads.map((thread) => [role(thread), []]));

	threads.forEach((thread) => roles.get(role(thread))?.push(thread));
	return [...roles.values()].flatMap((alike) =>
		Array.from({ length: Math.ceil(alike.length / perRow) }, (_, row) => alike.slice(row * perRow, (row + 1) * perRow)));
}

/** @type {(data: any, shown: (thread: number) => boolean, perRow: number) => SVGElement} */
function timeline(data, shown, perRow) {
	const { result } = data, { target_s: length } = result.time, left = 280, top = 22;
	const lines = programsOf(result).flatMap((program) => {
		const rows = rowsOf(result, program, program.threads.filter(shown), perRow).map((row) => ({ program, row }));

		return rows.length && result.processes.length > 1 ? [{ program, row: [] }, ...rows] : rows;
	});
	const pitch = lines.length > 12 ? 16 : 30;

	return picture(1100, top + lines.length * pitch, "timeline",
		ticks(0, length).filter((tick) => tick <= length).map((tick) => label(left + 2 * TIME_COLUMNS * tick / length, 8, seconds(tick))),
		lines.map(({ program, row }, i) => (row.length
			? shape("g", {}, label(left - 8, top + (i + 0.45) * pitch, rowName(result, program, row), "end", ""),
				timeRow(timeShares(data, row), left, top + (i + 1) * pitch - 3, pitch - 3))
			: label(0, top + (i + 0.45) * pitch, programTitle(program), "start", "heading"))));
}

/** @type {(result: any) => HTMLElement} */
const threadTable = (result) => table([
	["process", ({ process }) => `${result.processes[process].name}, ${processName(result.processes[process])}`],
	["thread", (row) => row.name], ["tid", (row) => row.tid, String], ["node", (row) => row.node, String],
	...PART_KEYS.map((key, i) => /** @type {Column} */ ([PART_NAMES[i], (row) => row[key], timeFormat(result)])),
], programsOf(result).flatMap((program) => program.threads.map((thread) => result.threads[thread])));

/** @type {(data: any) => HTMLElement} */
function timelineSection(data) {
	const { threads, time } = data.result, known = data.timelines.length;
	const busiest = largest(threads.slice(0, known).map(runningTime));
	const all = sum(threads.map(runningTime)), ofBusyPrograms = new Set(programsOf(data.result)
		.flatMap((program) => (sum(program.threads.map((thread) => runningTime(threads[thread]))) >= LEAST_SHARE * all ? program.threads : [])));
	const isBusy = (/** @type {number} */ thread) =>
		thread < known && ofBusyPrograms.has(thread) && runningTime(threads[thread]) >= LEAST_SHARE * busiest;
	const busy = threads.filter((/** @type {any} */ _, /** @type {number} */ i) => isBusy(i)).length;
	const perRow = Math.ceil((busy - 1) / MOST_TIMELINE_ROWS) || 1;

	if (!known || !time.target_s) return section("Threads", note("No thread ran."));
	return section("Threads", partsLegend(), timeline(data, isBusy, perRow),
		known < threads.length && note(`The first ${known} of ${threads.length} threads.`),
		busy < known && note(`Without ${counted(known - busy, "thread that hardly runs", "threads that hardly run")}.`),
		(perRow > 1 || busy < known)
			&& folded("Each thread's timeline", () => el("div", { class: "scroll" }, timeline(data, (thread) => thread < known, 1))),
		folded("Each thread's totals", () => threadTable(data.result)));
}

/** @type {(result: any) => HTMLElement} */
function processesSection(result) {
	const total = (/** @type {any[]} */ some, /** @type {string} */ key) =>
		(some.some((process) => process[key] === null) ? null : sum(some.map((process) => process[key])));
	const share = (/** @type {any} */ row) => row.cpu_s / (total(result.processes, "cpu_s") || 1);
	/** @type {Column[]} */
	const costs = [["CPU time", (row) => row.cpu_s, timeFormat(result)], ["share", share, wholePercent],
		["remote", (row) => row.remote, countFormat(result)], ["local", (row) => row.local, countFormat(result)]];
	const busiestFirst = (/** @type {any[]} */ rows) => [...rows].sort((a, b) => b.cpu_s - a.cpu_s);
	const programs = programsOf(result).map((program) => ({
		...program, ...Object.fromEntries(["cpu_s", "remote", "local"].map((key) => [key, total(program.processes, key)])),
	}));

	return section("Processes", tableOfNotable([["program", (row) => row.name], ["processes", (row) => row.processes.length, String],
		["threads", (row) => row.threads.length, String], ...costs], busiestFirst(programs), share),
	folded("Each process", () => table([["name", (row) => row.name + (row.outside ? " (outside)" : "")],
		["pid", (row) => row.pid, String], ["MPI rank", (row) => row.rank], ...costs], busiestFirst(result.processes))));
}
