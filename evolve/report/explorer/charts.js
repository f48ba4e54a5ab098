"use strict";
// The charts. A `view` holds the content, the stage that is shown, and that stage's members.

const charts = (() => {
  const INK = "#222222", BLUE = "#0072B2";
  // Each origin has a shape of its own, so that colour is never needed.
  const ORIGINS = {
    initial: { symbol: "rect", color: "#E69F00" },
    seeded: { symbol: "diamond", color: "#009E73", size: 11 },
    offspring: { symbol: "circle", color: BLUE },
    elite: { symbol: "triangle", color: "#999999" },
    unknown: { symbol: "circle", color: BLUE },
  };
  const MAX_LINES = 300, FITTEST_SHARE = 0.1, MANY_POINTS = 2000, PATH_POINTS = 500;
  const drawn = {};

  const short = (text) => (text.length > 16 ? `${text.slice(0, 7)}…${text.slice(-8)}` : text);
  const tick = (value) => (value && Math.abs(value) < 1e-3 ? Number(value.toPrecision(3)).toExponential() : String(Number(value.toPrecision(5))));
  const isScored = (member, score) => member.scores[score.name] !== null;

  /** Return a function that moves a far outlier to the edge, so that it cannot flatten the rest. */
  function limiter(members, score) {
    const merits = members.map((member) => score.sign * member.scores[score.name]);
    merits.sort((a, b) => b - a);
    const best = merits[0], poor = merits[Math.floor(0.9 * (merits.length - 1))];
    const floor = poor < best ? best - 2 * (best - poor) : -Infinity;
    return (member) => score.sign * Math.max(score.sign * member.scores[score.name], floor);
  }

  function axis(name, gap, more) {
    const axisLabel = { formatter: tick, hideOverlap: true };
    return { name, nameLocation: "middle", nameGap: gap, scale: true, axisLabel, ...more };
  }

  /** Return the points as several series of one name, since a canvas is slow to build one long path. */
  function scatter(name, look, data, z = 2) {
    const isLarge = data.length > MANY_POINTS;
    return Array.from({ length: Math.ceil(data.length / PATH_POINTS) }, (_, at) => ({
      id: `${name} ${at}`, name, type: "scatter", data: data.slice(at * PATH_POINTS, (at + 1) * PATH_POINTS),
      symbol: look.symbol, large: isLarge, largeThreshold: 1, progressive: 0, z,
      symbolSize: look.size ?? (isLarge ? 4 : 7), itemStyle: { color: look.color, opacity: 0.7 },
    }));
  }

  function frame(xAxis, yAxis, series) {
    const legend = { top: 0, itemWidth: 12, itemHeight: 10, data: [...new Set(series.map((each) => each.name))] };
    const grid = { left: 72, right: 16, top: 32, bottom: 44 };
    return { animation: false, grid, legend, xAxis, yAxis, series };
  }

  /** Return the series that mark the chosen member and join its ancestors. */
  function marks(line, chosen) {
    const ring = { color: "transparent", borderColor: INK, borderWidth: 2.5, opacity: 1 };
    const label = { show: true, position: "left", color: INK, fontWeight: "bold", backgroundColor: "#fff", padding: 1, formatter: (p) => String(p.value[2]) };
    return [
      { id: "line", type: "line", data: line, z: 5, silent: true, symbol: "none", lineStyle: { color: INK } },
      { id: "chosen", type: "scatter", data: chosen, z: 6, silent: true, symbolSize: 16, itemStyle: ring, label },
    ];
  }

  function generations(view) {
    const score = view.content.terms.progress;
    const members = view.members.filter((member) => isScored(member, score));
    const height = limiter(members, score);
    // A fixed sideways shift for each member keeps those of one generation apart.
    const place = (member, generation = member.generation) =>
      [generation + 0.6 * (((member.id * 0.618034) % 1) - 0.5), height(member), member.id];
    const points = {};
    for (const member of members) (points[member.origin] ??= []).push(place(member));
    const own = view.content.generations.filter(([, stage]) => stage === view.stage.name);
    for (const [number, , elites] of own) {
      for (const elite of elites.map((id) => view.byId.get(id))) {
        if (elite && isScored(elite, score)) (points.elite ??= []).push(place(elite, number));
      }
    }
    const series = Object.keys(ORIGINS).filter((origin) => points[origin])
      .flatMap((origin) => scatter(origin, ORIGINS[origin], points[origin], origin === "elite" ? 1 : 2));
    const span = { min: own[0][0] - 0.5, max: own.at(-1)[0] + 0.5, minInterval: 1, splitLine: { show: false } };
    const axisLabel = { showMinLabel: false, showMaxLabel: false, hideOverlap: true };
    const placed = (some) => some.filter((member) => isScored(member, score)).map((member) => place(member));
    return {
      option: frame(axis("generation", 26, { ...span, axisLabel }), axis(score.name, 58), series),
      selection: (line) => marks(placed(line), placed(line.slice(-1))),
      order: members,
    };
  }

  function front(view) {
    const { cost, front: score } = view.content.terms;
    const members = view.candidates.filter((member) => isScored(member, score));
    const height = limiter(members, score);
    const place = (member) => [member.scores[cost.name], height(member), member.id];
    const merit = (member, each) => each.sign * member.scores[each.name];
    members.sort((a, b) => merit(b, cost) - merit(a, cost) || merit(b, score) - merit(a, score));
    const best = [];
    for (const member of members) {
      if (!best.length || merit(member, score) > merit(best.at(-1), score)) best.push(member);
    }
    const costs = members.map((member) => member.scores[cost.name]).sort((a, b) => a - b);
    const isLog = costs[0] > 0 && costs.at(-1) > 20 * costs[0];
    const series = [
      ...scatter("members", { symbol: "circle", color: "#999999" }, members.map(place)),
      { id: "front", name: "front", type: "line", step: "end", data: best.map(place), z: 3, showAllSymbol: true,
        symbol: "rect", symbolSize: 8, color: BLUE },
    ];
    return {
      option: frame(axis(cost.name, 26, isLog ? { type: "log" } : {}), axis(score.name, 58), series),
      selection: (line) => marks([], line.slice(-1).filter((member) => isScored(member, score)).map(place)),
      order: best,
    };
  }

  function parallel(view) {
    const score = view.content.terms.error;
    const members = view.candidates.filter((member) => isScored(member, score));
    members.sort((a, b) => b.fitness - a.fitness);
    const height = limiter(members, score), stride = Math.ceil(members.length / MAX_LINES);
    const shown = members.filter((_, at) => at % stride === 0);
    const axes = view.stage.genes.map((at) => geneAxis(view.content, at, members));
    const line = (member) => [...axes.map((each) => each.place(member)), height(member), member.id];
    const lines = (name, some, lineStyle, z) =>
      ({ id: name, name, type: "parallel", data: some.map(line), lineStyle, z, progressive: 0 });
    const cut = Math.ceil(FITTEST_SHARE * shown.length);
    const scoreAxis = { name: score.name, scale: true, axisLabel: { formatter: tick } };
    const common = { nameTextStyle: { color: INK, fontSize: 11, lineHeight: 13, verticalAlign: "bottom" }, nameTruncate: { maxWidth: null }, axisLabel: { color: INK, textBorderColor: "#fff", textBorderWidth: 3 } };
    return {
      option: {
        animation: false,
        legend: { top: 0, data: ["the fittest tenth", "the others"], icon: "rect", itemHeight: 2 },
        parallel: { left: 44, right: 60, top: 82, bottom: 14, parallelAxisDefault: common },
        parallelAxis: [...axes.map((each) => each.option), scoreAxis].map((each, dim) => ({ ...each, dim })),
        series: [
          { ...lines("the others", shown.slice(cut), { width: 1, opacity: 0.25 }, 1), color: "#888888" },
          { ...lines("the fittest tenth", shown.slice(0, cut), { width: 2, opacity: 0.6 }, 2), color: BLUE },
        ],
      },
      selection: (ancestors) => [
        lines("chosen", ancestors.slice(-1).filter((member) => isScored(member, score)),
          { width: 3.5, opacity: 1, color: INK, type: "dashed" }, 3),
      ],
      order: members,
      note: "The chosen member is dashed. Drag along an axis to keep only the lines that cross it there."
        + (stride > 1 ? ` One line in ${stride} is drawn.` : ""),
    };
  }

  function curves(view) {
    const members = view.candidates.filter((member) => member.curve.length);
    members.sort((a, b) => (b.fitness ?? -Number.MAX_VALUE) - (a.fitness ?? -Number.MAX_VALUE));
    const stride = Math.ceil(members.length / MAX_LINES), shown = members.filter((_, at) => at % stride === 0);
    const points = (member) => member.curve.map(([step, value]) => [step, value, member.id]);
    const line = (id, name, data, color, more) => ({ id, name, type: "line", data, color, symbol: "none", ...more });
    const series = shown.map((member) => (member.isPruned
      ? line(`${member.id}`, "pruned", points(member), "#999999", { lineStyle: { width: 1, type: "dashed" }, z: 1 })
      : line(`${member.id}`, "not pruned", points(member), BLUE, { lineStyle: { width: 1, opacity: 0.6 }, z: 2 })));
    const ends = scatter("last report", { symbol: "circle", color: INK, size: 5 }, shown.map((member) => points(member).at(-1)), 3);
    // A training that blows up must not flatten the others.
    const values = members.flatMap((member) => member.curve.map(([, value]) => value)).sort((a, b) => a - b);
    const [low, high] = [0.1, 0.9].map((share) => values[Math.floor(share * (values.length - 1))]), room = 2 * (high - low);
    const limits = { min: room && values[0] < low - room ? low - room : null, max: room && values.at(-1) > high + room ? high + room : null };
    return {
      option: frame(axis("step", 26), axis("reported value", 58, limits), [...series, ...ends]),
      selection: (ancestors) => [line("chosen", "chosen", points(ancestors.at(-1)), INK, { lineStyle: { width: 3 }, z: 5 })],
      order: members,
    };
  }

  /** Return a gene's name on up to three short lines, without the prefix of an input group. */
  function axisName(gene) {
    const name = gene.isInput ? gene.name.slice(gene.name.indexOf(".") + 1) : gene.name;
    const lines = name.match(/.{1,11}(?:$|[_ .])|.{1,11}/gu) ?? [];
    return lines.length > 3 ? [lines[0], "…", lines.at(-1)].join("\n") : lines.join("\n");
  }

  function geneAxis(content, at, members) {
    const gene = content.genes[at], name = axisName(gene);
    if (gene.numbers) {
      const option = { name, type: gene.isLog ? "log" : "value", scale: true, axisLabel: { formatter: tick } };
      return { option, place: (member) => gene.numbers[member.genes[at]] ?? null };
    }
    const used = [...new Set(members.map((member) => member.genes[at]))].sort((a, b) => a - b);
    const formatter = (_, place) => short(gene.labels[used[place]] ?? content.unused);
    const option = { name, type: "category", data: used.map(String), axisLabel: { formatter } };
    return { option, place: (member) => used.indexOf(member.genes[at]) };
  }

  function start(id, choose) {
    const element = document.getElementById(id), chart = echarts.init(element);
    new ResizeObserver(() => chart.resize()).observe(element);
    chart.on("click", (event) => event.value && choose(event.value.at(-1)));
    element.addEventListener("keydown", (event) => {
      const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
      if (!step) return;
      event.preventDefault();
      const { order, chosen } = drawn[id], at = order.indexOf(chosen);
      const next = order[at < 0 ? 0 : at + step];
      if (next) choose(next.id);
    });
    return chart;
  }

  return {
    draw(view, choose) {
      const hasCurves = view.candidates.some((member) => member.curve.length);
      document.getElementById("curves").parentElement.hidden = !hasCurves;
      for (const [id, make] of Object.entries({ generations, front, parallel, ...(hasCurves && { curves }) })) {
        const chart = drawn[id]?.chart ?? start(id, choose);
        drawn[id] = { chart, ...make(view) };
        chart.setOption(drawn[id].option, { notMerge: true, lazyUpdate: true }); // `select` follows, and paints
      }
      const { cost, front: score } = view.content.terms;
      document.getElementById("front-title").textContent = `The front: ${score.name} against ${cost.name}`;
      document.getElementById("parallel-note").textContent = drawn.parallel.note;
    },

    /** Mark a line of descent, which ends with the chosen member. */
    select(line) {
      for (const each of Object.values(drawn)) {
        each.chosen = line.at(-1);
        each.chart.setOption({ series: each.selection(line) });
      }
    },
  };
})();
