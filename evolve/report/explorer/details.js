"use strict";
// The panel on the chosen member. Text only ever enters the page as text nodes, never as markup.

/** Make an element. A child may be an element, a text, or nothing. */
function element(tag, attributes, ...children) {
  const isSvg = ["svg", "circle", "path", "text"].includes(tag);
  const made = isSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.flat(2).filter((child) => child || child === 0));
  return made;
}

function figure(value) {
  if (value === null) return "–";
  if (Number.isInteger(value) && Math.abs(value) < 1e9) return value.toLocaleString("en");
  return value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e9) ? value.toExponential(3) : String(Number(value.toPrecision(5)));
}

/** Make a button that chooses a member. Its key lets the focus find it again after an update. */
function memberButton(id, place) {
  return element("button", { class: "member", "data-member": id, "data-key": `${place} ${id}` }, String(id));
}

const details = (() => {
  const MAX_NEURONS = 7, MAX_NAMED_INPUTS = 4;

  const pairs = (rows) => element("dl", {}, rows.map(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]));

  function diagram([layers, bypass, note]) {
    const x = (at) => 34 + (at * 292) / (layers.length - 1), middle = 92;
    const columns = layers.map(([neurons]) => {
      const count = Math.min(neurons, MAX_NEURONS);
      const heights = Array.from({ length: count }, (_, at) => middle + 18 * (at - (count - 1) / 2));
      return neurons > count ? heights.filter((y) => y !== middle) : heights;
    });
    const text = (left, top, words) => element("text", { x: left, y: top, "text-anchor": "middle", "font-size": 12 }, words);
    const links = columns.slice(1).flatMap((heights, at) =>
      heights.flatMap((to) => columns[at].map((from) => `M${x(at)} ${from}L${x(at + 1)} ${to}`)));
    const around = `M${x(0)} ${columns[0][0]}V20H${x(layers.length - 1)}V${middle}`;
    const words = layers.map(([, label]) => label).join(", then ");
    return [
      element("svg", { viewBox: "0 0 360 188", role: "img", "aria-label": `The network: ${words}` },
        element("path", { d: links.join(""), stroke: "#c4c4c4", "stroke-width": 0.6 }),
        bypass && [element("path", { d: around, fill: "none", stroke: "#B36B00", "stroke-dasharray": "5 3" }), text(180, 14, bypass)],
        layers.map(([neurons, label], at) => [
          ...columns[at].map((y) => element("circle", { cx: x(at), cy: y, r: 6, fill: "#fff", stroke: "#0072B2" })),
          neurons > MAX_NEURONS && text(x(at), middle + 4, "⋮"),
          ...label.split(" ").map((word, row) => text(x(at), 169 + 14 * row, word)),
        ])),
      note && element("p", { class: "quiet" }, note),
    ];
  }

  function howMade(content, member) {
    if (!member.parents.length) return `Generation ${member.generation}; origin: ${member.origin}.`;
    const [first, second] = [...new Set(member.parents)].map((id) => memberButton(id, "parent"));
    const mutated = member.mutated.map((at) => content.genes[at].name).join(", ");
    return [
      `Bred in generation ${member.generation} by `, second ? ["crossing ", first, " and ", second] : ["copying ", first],
      mutated && `, and mutating ${mutated}`, ".",
    ];
  }

  function changes(content, parent, child) {
    const changed = content.genes.map((gene, at) => ({ gene, at })).filter(({ at }) => parent.genes[at] !== child.genes[at]);
    const inputs = changed.filter(({ gene }) => gene.isInput).length, areMany = inputs > MAX_NAMED_INPUTS;
    const phrases = changed.filter(({ gene }) => !(gene.isInput && areMany)).map(({ gene, at }) => {
      const [before, after] = [parent, child].map((member) => gene.labels[member.genes[at]] ?? content.unused);
      return `${gene.name} ${before} to ${after}${child.mutated.includes(at) ? " (mutated)" : ""}`;
    });
    return [...phrases, ...(areMany ? [`${inputs} input groups changed`] : [])].join("; ") || "nothing changed";
  }

  function gain(content, parent, child) {
    if (parent.fitness === null || child.fitness === null) return "";
    const amount = content.gainIsRelative ? 100 * (1 - parent.fitness / child.fitness) : child.fitness - parent.fitness;
    const size = content.gainIsRelative ? `${Math.abs(amount).toFixed(1)}% in MSE` : figure(Math.abs(amount));
    return `; ${amount < 0 ? "lost" : "gained"} ${size}`;
  }

  function ancestors(content, line) {
    const score = content.terms.progress.name;
    return element("ol", { id: "descent" }, line.map((member, at) => {
      const parent = line[at - 1];
      return element("li", {}, memberButton(member.id, "ancestor"),
        ` generation ${member.generation}, ${score} ${figure(member.scores[score])}`, parent && gain(content, parent, member),
        element("div", { class: "quiet" }, parent ? changes(content, parent, member) : member.origin));
    }).reverse());
  }

  function genes(content, member, areInputs) {
    return content.genes.map((gene, at) => [gene, member.genes[at]])
      .filter(([gene, value]) => value >= 0 && gene.isInput === areInputs && !gene.isOff?.[value])
      .map(([gene, value]) => [gene.name, gene.labels[value]]);
  }

  return {
    /** Show the last member of a line of descent. */
    draw(content, line) {
      const member = line.at(-1), inputs = genes(content, member, true);
      const scores = content.scores.map((name) => [name, figure(member.scores[name])]);
      const panel = element("div", {},
        element("h2", { id: "chosen", tabindex: -1 }, `Member ${member.id}`, member.rank && `, rank ${member.rank}`),
        element("p", {}, member.description),
        element("p", { id: "parents" }, howMade(content, member)),
        member.network && diagram(member.network),
        pairs([...scores, ...member.notes]),
        member.pick && [element("h3", {}, "To use it"), element("pre", { id: "pick" }, member.pick)],
        line.length > 1 && [element("h3", {}, "Its ancestors, by each fitter parent"), ancestors(content, line)],
        element("h3", {}, "Its genes"), pairs(genes(content, member, false)),
        inputs.length > 0 && element("details", {}, element("summary", {}, `The ${inputs.length} input groups that it uses`), pairs(inputs)));
      document.getElementById("details").replaceChildren(panel);
    },
  };
})();
