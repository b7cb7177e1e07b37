// Elements, figures and tables. Data reaches the page only as text nodes, never as markup.
"use strict";

/** @typedef {Node | string | null | false} Child */
/** @typedef {Record<string, string | number>} Attributes */

/** @type {<T extends Element>(node: T, attributes: Attributes, children: (Child | Child[])[]) => T} */
function fill(node, attributes, children) {
	for (const [name, value] of Object.entries(attributes))
		node.setAttribute(name, String(value));
	for (const child of children.flat())
		if (child) node.append(child);
	return node;
}

/** @type {(tag: string, attributes?: Attributes, ...children: (Child | Child[])[]) => HTMLElement} */
const el = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: (Child | Child[])[]) => SVGElement} */
const shape = (tag, attributes = {}, ...children) =>
	fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @type {(title: string, ...children: (Child | Child[])[]) => HTMLElement} */
const section = (title, ...children) => el("section", {}, el("h2", {}, title), ...children);
/** @type {(...children: (Child | Child[])[]) => HTMLElement} */
const pair = (...children) => el("div", { class: "pair" }, ...children);
/** @type {(text: string) => HTMLElement} */
const note = (text) => el("p", { class: "note" }, text);
/** @type {(values: number[]) => number} */
const sum = (values) => values.reduce((a, b) => a + b, 0);
/** @type {(values: number[]) => number} */
const largest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
/** @type {(values: number[]) => number} */
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);

/** @typedef {(value: number | null) => string} Format */

/** Three digits in the largest unit that fits. @type {(...units: [number, string][]) => Format} */
const inUnits = (...units) => (value) => {
	if (value === null || !Number.isFinite(value)) return "unknown";
	if (Math.abs(value) < units[units.length - 1][0] / 1000) value = 0;
	const rounded = Number(value.toPrecision(3));
	const [size, name] = units.find(([unit]) => Math.abs(rounded) >= unit)
		?? (rounded ? units[units.length - 1] : units.find(([unit]) => unit === 1) ?? units[0]);
	return `${Number((value / size).toPrecision(3))}${name}`;
};
const count = inUnits([1e12, " T"], [1e9, " G"], [1e6, " M"], [1e3, " k"], [1, ""]);
const seconds = inUnits([1, " s"], [1e-3, " ms"], [1e-6, " \u00b5s"], [1e-9, " ns"]);
const nanoseconds = inUnits([1e3, " \u00b5s"], [1, " ns"]);
const bytes = inUnits([2 ** 30, " GiB"], [2 ** 20, " MiB"], [1024, " KiB"], [1, " B"]);
/** @type {Format} */
const plain = (value) => (value === null ? "unknown" : String(Number(value.toPrecision(4))));
/** @type {Format} */
const percent = (share) =>
	share === null || !Number.isFinite(share) ? "unknown" : `${Number((100 * share).toFixed(1))}%`;

/** Less than this is shown as 0%. */
const LEAST_SHARE = 0.005;

/** In whole percent, as figure_share() in figures.h. @type {Format} */
function wholePercent(share) {
	if (share === null || !Number.isFinite(share)) return "unknown";
	if (share > 1e-9 && share < LEAST_SHARE) return "<1%";
	return share >= 1 - LEAST_SHARE && share < 1 - 1e-9 ? ">99%" : `${Math.round(100 * share)}%`;
}

/** The digits that a half-width supports, as figure_digits() in figures.h. @type {(value: number, halfWidth: number) => number} */
function digitsOf(value, halfWidth) {
	const exponent = (/** @type {number} */ of) => Math.floor(Math.log10(of) + 1e-9);

	if (!(value > 0 && halfWidth > 0)) return 3;
	const place = exponent(halfWidth) - Number(halfWidth < 1.95 * 10 ** exponent(halfWidth));
	return Math.min(Math.max(exponent(value) - place + 1, 1), 3);
}

/** @type {(format: Format, digits: number) => Format} */
const toDigits = (format, digits) => (value) => format(typeof value === "number" ? Number(value.toPrecision(digits)) : null);

/** @type {(format: Format, value: number, halfWidth: number) => string} */
const withInterval = (format, value, halfWidth) =>
	`${toDigits(format, digitsOf(value, halfWidth))(value)} \u00b1 ${toDigits(format, digitsOf(halfWidth, halfWidth))(halfWidth)}`;

/** A column with a format holds numbers. @typedef {[string, (row: any) => any, Format?]} Column */

const MOST_ROWS = 300;

/** Sorts by the column whose heading is clicked. @type {(columns: Column[], rows: any[]) => HTMLElement} */
function table(columns, rows) {
	const body = el("tbody");
	const kind = (/** @type {Column} */ column) => ({ class: column[2] ? "number" : "" });
	const draw = (/** @type {any[]} */ sorted) => body.replaceChildren(...sorted.slice(0, MOST_ROWS).map((row) =>
		el("tr", {}, columns.map((column) =>
			el("td", kind(column), (column[2] ?? String)(column[1](row) ?? (column[2] ? null : "")))))));
	const heads = columns.map((column) => el("th", kind(column), el("button", {}, column[0])));

	heads.forEach((head, i) => head.addEventListener("click", () => {
		const [, value, format] = columns[i], before = head.getAttribute("aria-sort");
		const sign = (before ? before === "ascending" : format) ? -1 : 1;

		heads.forEach((other) => other.removeAttribute("aria-sort"));
		head.setAttribute("aria-sort", sign < 0 ? "descending" : "ascending");
		draw([...rows].sort((a, b) => sign * (format ? value(a) - value(b)
			: String(value(a) ?? "").localeCompare(String(value(b) ?? ""), "en", { numeric: true }))));
	}));
	draw(rows);
	return el("div", {},
		el("div", { class: "scroll" }, el("table", {}, el("thead", {}, el("tr", {}, heads)), body)),
		rows.length > MOST_ROWS && note(`The first ${MOST_ROWS} of ${rows.length} in this order.`));
}

/** Leaves out the rows whose share would be 0%. @type {(columns: Column[], rows: any[], share: (row: any) => number) => HTMLElement} */
function tableOfNotable(columns, rows, share) {
	const notable = rows.filter((row) => share(row) >= LEAST_SHARE), rest = rows.length - notable.length;

	// Where all is spread thin, the largest rows are still the ones to look at.
	if (!notable.length) return table(columns, rows.filter((row) => share(row) > 0));
	return el("div", {}, table(columns, notable), rest > 0 && note(`${rest} more under 0.5% each; the JSON has them all.`));
}

/** Built when it is first opened. @type {(title: string, build: () => Node) => HTMLElement} */
function folded(title, build) {
	const details = el("details", {}, el("summary", {}, title));

	details.addEventListener("toggle", () => details.append(build()), { once: true });
	return details;
}

/** @type {(subject: string, context: string, headline: string) => HTMLElement} */
function header(subject, context, headline) {
	document.title = `simnuma: ${subject}`;
	return el("header", {},
		el("p", { class: "note" }, "simnuma \u00b7 ", el("code", {}, subject), ` \u00b7 ${context}`),
		el("h1", {}, headline));
}

/** @type {(page: (data: any) => (Child | Child[])[]) => void} */
function show(page) {
	fill(document.body, {}, page(JSON.parse(document.getElementById("data")?.textContent ?? "")));
	document.body.dataset.drawn = "all";
}
