// Slow parts follow a view. Each keeps its old figures, dimmed, until the new ones come.
const lanes = new Map(); // One request at a time in each, so that slow parts never pile up in the way of a click.
const PAUSE = 700; // All but the quick warnings wait for this pause in the clicks.

const slowParts = () => [...document.querySelectorAll("[data-later]")];

function follow(part, old, revision) {
  const { later, lane } = part.dataset;
  Object.assign(part.dataset, { line: place.line, revision });
  const isOwn = old?.dataset.line === place.line;
  if (isOwn && old.dataset.revision === revision) return part.replaceWith(old);
  if (isOwn) part.replaceChildren(...old.childNodes);
  part.classList.add("stale");
  const fetched = async () => {
    const answer = part.isConnected && (await ask(`later/${later}`));
    if (!part.isConnected) return;
    if (answer.refused) part.replaceChildren(warning(answer.refused));
    else part.innerHTML = answer.html;
    part.classList.remove("stale");
    countWarnings();
  };
  setTimeout(() => lanes.set(lane, (lanes.get(lane) ?? Promise.resolve()).then(fetched)), isOwn && lane !== "warnings" ? PAUSE : 0);
}

function countWarnings() {
  const count = [...byId("warnings").querySelectorAll(".warning")].reduce((sum, one) => sum + Number(one.dataset.count ?? 1), 0);
  byId("warning-count").textContent = count;
  byId("warning-count").classList.toggle("some", count > 0);
}
