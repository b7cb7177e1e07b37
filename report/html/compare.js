// The page of `simnuma compare`. A result may be of an older version, or have been edited.

/** The result with the lists that it lacks. @type {(result: any) => any} */
const completed = (result) => ({ ...result, ...Object.fromEntries(["sites", "objects", "causes", "waits", "excerpts", "nodes"]
	.map((key) => [key, Array.isArray(result[key]) ? result[key] : []])) });

/** @type {(data: any) => (Child | Child[])[]} */
function comparePage({ names, results, settings, rows, conclusion }) {
	const sides = results.map(completed), longest = largest(sides.map((/** @type {any} */ side) => side.time.target_s));
	/** @type {(title: string, draw: (side: any) => Child | Child[]) => HTMLElement} */
	const both = (title, draw) => section(title, pair(sides.map((/** @type {any} */ side, /** @type {number} */ i) => {
		const part = el("div", {}, el("h3", {}, `${"AB"[i]}: ${names[i]}`));

		try {
			return fill(part, {}, [draw(side)]);
		} catch {
			return fill(part, {}, [note("This result does not tell.")]);
		}
	})));
	const cell = (/** @type {string} */ tag, /** @type {string} */ text, /** @type {number} */ column) =>
		el(tag, { class: ["part", "number", "number", "number", "note"][column] }, text);

	return [
		patterns(), header(`compare ${names.join(" ")}`, settings[0].toLowerCase(), conclusion || "Two results"),
		el("ul", {}, settings.slice(1).map((/** @type {string} */ text) => el("li", {}, el("code", {}, text.trim())))),
		both("What limits it", (side) => [
			side.verdict && el("p", {}, el("strong", {}, sentence(`limited by ${side.verdict.text}`)), ` The certainty is ${side.verdict.certainty}.`),
			partsBar("Critical path", PART_KEYS.map((key) => side.critical_path[key] ?? 0), side, longest), causesList(side),
			...(side.warnings ?? []).map((/** @type {string} */ text) => el("p", { class: "warning" }, `Warning: ${text}`)),
		]),
		section("Figures", el("table", {}, el("tr", {}, ["", "A", "B", "change", ""].map((text, i) => cell("th", text, i))),
			rows.map((/** @type {string[]} */ row) => el("tr", {}, row.map((text, i) => cell("td", text, i)))))),
		sides.some((/** @type {any} */ side) => side.excerpts.length) && both("Source", listings),
		both("Accesses from node to node", accessMap),
		both("Code", (side) => costTable(side, [["site", sourceText]], side.sites)),
		both("Data", (side) => costTable(side, [["object", (row) => row.name]], side.objects)),
	];
}
