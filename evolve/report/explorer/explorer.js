"use strict";
// The page's state: its content (see content.py), the stage that is shown, and the chosen member.

const explorer = (() => {
  const POLL_MILLISECONDS = 1000;
  let content, byId, version = null;
  let stageName = null, chosenId = null;
  let userHasChosen = false; // until then, the page shows the latest stage and its best member

  function unpack() {
    const candidates = content.candidates.map(([description, genes, scores, notes, network, rank, pick, curve, isPruned]) => ({
      description, genes, notes, network, rank, pick, curve, isPruned,
      scores: Object.fromEntries(content.scores.map((name, at) => [name, scores[at]])),
    }));
    return new Map(content.members.map(([id, stage, generation, origin, parents, fitterParent, mutated, fitness, candidate]) =>
      [id, { id, stage, generation, origin, parents, fitterParent, mutated, fitness, candidate, ...candidates[candidate] }]));
  }

  const membersOf = (stage) => [...byId.values()].filter((member) => member.stage === stage);

  function best(stage) {
    const members = membersOf(stage), merit = (member) => member.fitness ?? -Infinity;
    return members.find((member) => member.rank === 1) ?? members.reduce((a, b) => (merit(b) > merit(a) ? b : a));
  }

  function drawStage(name) {
    stageName = name;
    const members = membersOf(name), seen = new Set();
    const candidates = members.filter((member) => !seen.has(member.candidate) && seen.add(member.candidate));
    const view = { content, byId, members, candidates, stage: content.stages.find((stage) => stage.name === name) };
    document.getElementById("stage").value = name;
    charts.draw(view, choose);
    table.draw(view);
  }

  function select(member, reveal) {
    chosenId = member.id;
    if (member.stage !== stageName) drawStage(member.stage);
    const line = [member];
    while (byId.has(line[0].fitterParent)) line.unshift(byId.get(line[0].fitterParent));
    document.getElementById("to-details").textContent = `Details of member ${member.id}`;
    charts.select(line);
    table.select(member, reveal);
    keepingFocus(() => details.draw(content, line));
  }

  function choose(id) {
    if (!byId.has(id)) return false;
    userHasChosen = true;
    history.replaceState(null, "", `#${id}`); // so that a reload keeps the choice
    select(byId.get(id), true);
    return true;
  }

  function show(newContent) {
    content = newContent;
    byId = unpack();
    const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
    const counts = `${counted(byId.size, "member")} in ${counted(content.generations.length, "generation")}.`;
    document.getElementById("status").textContent = [counts, content.isLive && "Following the search."].filter(Boolean).join(" ");
    document.querySelector("main").hidden = !byId.size;
    if (!byId.size) return;
    document.getElementById("stage").replaceChildren(...content.stages.map((stage) => element("option", { value: stage.name }, stage.title)));
    stageName = null;
    select((userHasChosen && byId.get(chosenId)) || best(content.members.at(-1)[1]), false);
  }

  function loadScript(name, whenDone) {
    const script = element("script", { src: `${name}?${Date.now()}` });
    script.onload = script.onerror = () => {
      script.remove();
      whenDone?.();
    };
    document.body.append(script);
  }

  function poll() {
    if (content.isLive) loadScript("explorer-version.js", () => setTimeout(poll, POLL_MILLISECONDS));
  }

  function start() {
    document.addEventListener("click", (event) => {
      const target = event.target.closest("[data-member]");
      if (target) choose(Number(target.dataset.member));
    });
    document.getElementById("stage").addEventListener("change", (event) => choose(best(event.target.value).id));
    document.getElementById("to-details").addEventListener("click", () => document.getElementById("chosen").focus());
    const input = document.getElementById("find-id");
    input.addEventListener("input", () => input.setCustomValidity(""));
    document.getElementById("find").addEventListener("submit", (event) => {
      event.preventDefault();
      if (!choose(input.valueAsNumber)) input.setCustomValidity("There is no member with that id.");
      input.reportValidity();
    });
    chosenId = Number(location.hash.slice(1));
    userHasChosen = chosenId > 0;
    show(JSON.parse(document.getElementById("content").textContent));
    poll();
  }

  return {
    start,
    show,
    noteVersion(latest) {
      if (latest !== version) loadScript("explorer-content.js");
      version = latest;
    },
  };
})();

explorer.start();
