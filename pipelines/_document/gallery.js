// Draws a page of cards from the data that gallery.py packs. Users' text is only ever set as text.
"use strict";
for (const gallery of document.querySelectorAll(".gallery")) {
  const { cards, texts } = JSON.parse(gallery.querySelector("script").textContent);
  const part = name => gallery.querySelector(`.${name}`);
  const WIDTH = 320, HEIGHT = 190, LEFT = 50, RIGHT = 304, TOP = 8, BOTTOM = 154, LEVELS = 253;
  const narrow = matchMedia("(max-width: 50rem)");
  const bytes = text => Uint8Array.from(atob(text), letter => letter.charCodeAt(0));
  const halves = (array, count) =>
    Array.from({ length: count }, (_, n) => [...array.slice(n * array.length / count, (n + 1) * array.length / count)]);
  const heightOf = level => BOTTOM - (BOTTOM - TOP) * (level - 1) / LEVELS;
  const point = (x, y) => `${x.toFixed(1)} ${y.toFixed(1)}`;
  const ranks = new Map(cards.map(card => [card, rank(card)]));
  let start = 0;

  function add(parent, tag, attributes = {}, text = "") {
    const inSvg = tag === "svg" || parent instanceof SVGElement;
    const child = inSvg ? document.createElementNS(part("seed").namespaceURI, tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
    child.textContent = text;
    return parent.appendChild(child);
  }

  // Round numbers between two limits, with their labels. Long ones share an offset or a power of ten, in `suffix`.
  function ticks(low, high, most) {
    const rough = (high - low) / most || 1, decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * [1, 2, 5, 10].find(factor => factor * decade >= rough * 0.999);
    const values = [];
    for (let n = Math.ceil(low / step - 1e-6); n * step <= high + 1e-6 * step && values.length <= most; n++) {
      values.push(n * step);
    }
    const offset = Math.min(Math.abs(low), Math.abs(high)) > 2000 * step ? Number(values[0].toPrecision(14)) : 0;
    const size = Math.floor(Math.log10(Math.max(Math.abs(low - offset), Math.abs(high - offset)) || 1));
    const power = size < -2 || size > 3 ? size : 0;
    const label = value => String(Number(((value - offset) / 10 ** power).toFixed(6))).replace("-", "−");
    const suffix = (offset ? ` ${offset > 0 ? "−" : "+"} ${Math.abs(offset)}` : "") + (power ? `, ×1e${power}` : "");
    return { marks: values.map(value => [(value - low) / (high - low || 1), label(value)]), suffix };
  }

  function drawAxes(svg, across, up, timeLabel, valueLabel) {
    const cut = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);
    let grid = "";
    for (const [share, label] of across.marks) {
      const x = LEFT + share * (RIGHT - LEFT);
      grid += `M${point(x, TOP)}V${BOTTOM}`;
      add(svg, "text", { x, y: BOTTOM + 14 }, label);
    }
    for (const [share, label] of up.marks) {
      const y = BOTTOM - share * (BOTTOM - TOP);
      grid += `M${point(LEFT, y)}H${RIGHT}`;
      add(svg, "text", { x: LEFT - 4, y: y + 4, class: "end" }, label);
    }
    add(svg, "path", { class: "grid", d: grid });
    add(svg, "path", { class: "axes", d: `M${LEFT} ${TOP}V${BOTTOM}H${RIGHT}` });
    const [belowText, besideText] = [[timeLabel, across, 44], [valueLabel, up, 26]].map(
      ([text, { suffix }, most]) => cut(text, Math.max(most - suffix.length, 6)) + suffix);
    add(svg, "text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 5 }, belowText);
    add(svg, "text", { transform: `translate(11 ${(TOP + BOTTOM) / 2}) rotate(-90)` }, besideText);
  }

  // A smooth curve through evenly spaced heights, by Catmull and Rom's spline.
  function curvePath(levels) {
    const y = levels.map(heightOf), step = (RIGHT - LEFT) / (y.length - 1);
    const slope = n => (y[n + 1] ?? 2 * y[n] - y[n - 1]) - (y[n - 1] ?? 2 * y[n] - y[n + 1]);
    return `M${point(LEFT, y[0])}` + y.slice(1).map((next, n) => {
      const x = LEFT + n * step;
      const handles = `${point(x + step / 3, y[n] + slope(n) / 6)} ${point(x + 2 * step / 3, next - slope(n + 1) / 6)}`;
      return `C${handles} ${point(x + step, next)}`;
    }).join("");
  }

  function bandPath(levels) {
    const [least, greatest] = halves(levels, 2);
    const edge = own => own.map((level, n) => point(LEFT + n * (RIGHT - LEFT) / (own.length - 1), heightOf(level)));
    return `M${[...edge(least), ...edge(greatest).reverse()].join("L")}Z`;
  }

  // Returns what the reader must know of the drawing.
  function drawPlot(card, name, plot) {
    const [timeLabel, valueLabel, note, span, places, bars] = plot.slice(0, 6).map(number => texts[number]);
    const [low, high, used, values, curves, isBand] = plot.slice(6);
    const svg = add(card, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": name });
    drawAxes(svg, ticks(...span.split(" ").map(Number), 6), ticks(low, high, 5), timeLabel, valueLabel);
    const x = halves(bytes(places), bytes(places).length / 2).map(
      ([fine, coarse]) => LEFT + (RIGHT - LEFT) * (fine + 256 * coarse) / 65535);
    const parts = bytes(values).length / x.length, radius = x.length > 300 ? 0.9 : x.length > 100 ? 1.3 : 2;
    halves(bytes(values), parts).forEach((levels, quadrature) => {
      const group = add(svg, "g", { class: quadrature ? "second" : "first" }), y = levels.map(heightOf);
      const whiskers = halves(bytes(bars), parts)[quadrature].map((size, n) => {
        const [top, bottom] = [size, -size].map(step => heightOf(Math.min(Math.max(levels[n] + step, 0), 255)));
        return `M${point(x[n], top)}V${bottom.toFixed(1)}`;
      });
      add(group, "path", { class: "bars", d: whiskers.join("") });
      for (let n = 0; n < used; n++) add(group, "circle", { cx: x[n].toFixed(1), cy: y[n].toFixed(1), r: radius });
      const curve = halves(bytes(curves), parts)[quadrature];
      if (curve.length) add(group, "path", { class: isBand ? "band" : "fit", d: (isBand ? bandPath : curvePath)(curve) });
      const shapes = { 0: "m-3 -3h6l-3 6z", 255: "m-3 3h6l-3 -6z" }, cross = "m-3 -3l6 6m0 -6l-6 6";
      const marks = levels.slice(used).map((level, n) => `M${point(x[used + n], y[used + n])}${shapes[level] ?? cross}`);
      if (marks.length) add(group, "path", { class: "left-out", d: marks.join("") });
    });
    return [note, isBand ? "the fit is too fast to draw, and fills the band" : "", parts > 1 ? "Y is open and dashed" : ""];
  }

  function drawCard([name, lines, warnings, plot]) {
    const card = add(part("shown"), "figure", { class: warnings.length ? "doubted" : "" });
    add(card, "h3", {}, name);
    const notes = plot ? drawPlot(card, name, plot).filter(Boolean) : [];
    const caption = add(card, "figcaption", {}, lines);
    if (notes.length) add(caption, "p", { class: "caption" }, notes.join("; "));
    for (const [code, message] of warnings.map(pair => pair.map(number => texts[number]))) {
      const details = add(caption, "details", plot ? {} : { open: "" });
      add(details, "summary", {}, code);
      add(details, "span", {}, message || "The JSON file has this message.");
    }
  }

  // Warned fits, then failures, then fits that left samples out, and then the rest.
  function rank([, , warnings, plot]) {
    if (warnings.length) return plot ? 0 : 1;
    const [, , , , places, , , , used] = plot;
    return 2 * used < atob(texts[places]).length ? 2 : 3;
  }

  function show(turn) {
    const words = part("find").value.toLowerCase().split(/\s+/), size = narrow.matches ? 4 : 9;
    const wording = ([name, , warnings]) => [name, ...warnings.map(([code]) => texts[code])].join(" ").toLowerCase();
    const found = cards.filter(card => words.every(word => wording(card).includes(word)));
    if (part("order").value === "doubt") found.sort((one, other) => ranks.get(one) - ranks.get(other));
    const pages = Math.ceil(found.length / size), slider = part("place");
    const page = Math.max(Math.min(turn(Math.floor(start / size)), pages - 1), 0);
    start = page * size;
    part("shown").replaceChildren();
    found.slice(start, start + size).forEach(drawCard);
    const [first, last, all] = [start + 1, Math.min(start + size, found.length), found.length].map(
      count => count.toLocaleString("en"));
    part("count").textContent = found.length ? `${first} to ${last} of ${all}` : "Nothing has these words";
    part("earlier").disabled = page === 0;
    part("later").disabled = page >= pages - 1;
    Object.assign(slider, { max: Math.max(pages - 1, 0), value: page, disabled: pages < 2 });
  }

  part("find").oninput = part("order").onchange = () => show(() => 0);
  part("earlier").onclick = () => show(page => page - 1);
  part("later").onclick = () => show(page => page + 1);
  part("place").oninput = () => show(() => Number(part("place").value));
  narrow.onchange = () => show(page => page);
  part("controls").hidden = false;
  show(() => 0);
}
