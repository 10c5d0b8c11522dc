// A grid is one stop for Tab. Within it the arrows move, a paste fills a block, and a link ratio shows its effect.
const controlIn = (cell) => cell?.querySelector("button, input");

function prepareGrids(focused) {
  for (const grid of document.querySelectorAll("[data-grid]")) {
    const controls = [...grid.querySelectorAll("button, input")];
    const stop = controls.includes(focused) ? focused : controls[0];
    for (const control of controls) control.tabIndex = control === stop ? 0 : -1;
  }
}

// Columns that can be spared are shown as far as they fit, the most needed first.
function fitColumns() {
  for (const grid of document.querySelectorAll("[data-spare]")) {
    const spare = JSON.parse(grid.dataset.spare).map((name) => grid.querySelectorAll(`[data-column=${name}]`));
    const hide = (cells, hidden) => cells.forEach((cell) => (cell.hidden = hidden));
    for (const cells of spare) hide(cells, true);
    for (const cells of spare) {
      hide(cells, false);
      hide(cells, grid.offsetWidth > grid.parentElement.clientWidth);
    }
  }
}

addEventListener("resize", fitColumns);

function neighbour(control, down, right) {
  const { rows } = control.closest("table");
  let [row, column] = [control.closest("tr").rowIndex, control.closest("td, th").cellIndex];
  do [row, column] = [row + down, column + right];
  while (rows[row] && column >= 0 && column < rows[0].cells.length && !controlIn(rows[row].cells[column]));
  return controlIn(rows[row]?.cells[column]);
}

document.addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (!target.closest("[data-grid]") || event.altKey || event.ctrlKey || event.metaKey) return;
  const isField = target.matches("input");
  const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1], Enter: isField && [1, 0] }[key];
  const isEditing = isField && target.value !== target.defaultValue && !target.dataset.sent;
  if (!move || (move[1] && isEditing)) return;
  event.preventDefault();
  const next = neighbour(target, ...move);
  if (next) next.focus();
  else if (isEditing) target.dispatchEvent(new Event("change", { bubbles: true }));
});

document.addEventListener("paste", (event) => {
  const { target } = event;
  const text = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
  if (!target.matches?.("[data-grid] input") || !/[\t\n]/.test(text)) return;
  event.preventDefault();
  const { rows } = target.closest("table");
  const [top, left] = [target.closest("tr").rowIndex, target.closest("td").cellIndex];
  const cells = text.split(/\r?\n/).flatMap((line, down) =>
    line.split("\t").map((value, right) => [rows[top + down]?.cells[left + right]?.querySelector("input"), value]),
  );
  if (cells.some(([field]) => !field)) return refuse("The pasted block does not fit here.", target);
  submit(cells.map(([field, value]) => editOf(field, value)), target);
});

let pointedAt = null;

function point(target) {
  const button = target.closest?.("[data-cell]") ?? null;
  if (button === pointedAt) return;
  pointedAt = button;
  byId("tip").hidden = true;
  setTimeout(async () => {
    const isStill = () => button && button === pointedAt && button.isConnected && !byId("ask").open;
    const path = button?.getAttribute("aria-pressed") === "true" ? "effect/restore" : "effect/exclude";
    const answer = isStill() && (await ask(path, { more: { cell: button.dataset.cell } }));
    if (!isStill() || !answer.html) return;
    byId("tip").innerHTML = answer.html;
    hang(byId("tip"), button);
  }, 150);
}

document.addEventListener("mouseover", ({ target }) => point(target));

document.addEventListener("focusin", ({ target }) => {
  if (target.closest("[data-grid]")) {
    prepareGrids(target);
    target.select?.();
  }
  if (target.matches(":focus-visible")) point(target);
});
