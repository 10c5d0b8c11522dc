// Files: dropped, chosen or pasted; and marking a block of a sheet.
const upload = (name, body) => send("upload", { body, more: { name } }, byId("browse"));

document.addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.add("dropping");
});
document.addEventListener("dragleave", () => document.body.classList.remove("dropping"));
document.addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  for (const file of event.dataTransfer.files) upload(file.name, file);
});

document.addEventListener("paste", ({ target, clipboardData }) => {
  const text = clipboardData.getData("text/plain");
  if (place.tab === "data" && !target.matches?.("input") && text.includes("\n")) upload("pasted.tsv", text);
});

document.addEventListener("click", ({ target }) => {
  const block = target.closest("[data-range]");
  if (block) {
    byId("range").value = block.dataset.range;
    paintRange()?.scrollIntoView({ block: "nearest", inline: "nearest" });
  } else if (target.closest("[data-browse]")) {
    const picker = Object.assign(document.createElement("input"), { type: "file" });
    picker.onchange = () => upload(picker.files[0].name, picker.files[0]);
    picker.click();
  }
});

const letterOf = (cell) => byId("cells").rows[0].cells[cell.cellIndex].textContent;
const addressOf = (cell) => `${letterOf(cell)}${cell.parentElement.rowIndex}`;

function paintRange() {
  const ends = /^([A-Z]+)(\d+):([A-Z]+)(\d+)$/.exec(byId("range").value.trim().toUpperCase());
  const letters = [...(byId("cells")?.rows[0].cells ?? [])].map((cell) => cell.textContent);
  const columnOf = (letter) => (letters.includes(letter) ? letters.indexOf(letter) : Infinity);
  const between = (at, one, other) => at >= Math.min(one, other) && at <= Math.max(one, other);
  for (const cell of document.querySelectorAll("#cells td")) {
    const isInside = ends && between(cell.parentElement.rowIndex, ends[2], ends[4]) && between(cell.cellIndex, columnOf(ends[1]), columnOf(ends[3]));
    cell.classList.toggle("marked", Boolean(isInside));
  }
  return document.querySelector("#cells .marked");
}

let corner = null;
document.addEventListener("mousedown", ({ target }) => (corner = target.closest("#cells td")));
document.addEventListener("mouseup", () => (corner = null));
document.addEventListener("mouseover", ({ target }) => {
  const cell = corner && target.closest("#cells td");
  if (!cell) return;
  byId("range").value = `${addressOf(corner)}:${addressOf(cell)}`;
  paintRange();
});
document.addEventListener("input", ({ target }) => target.id === "range" && paintRange());

document.addEventListener("submit", (event) => {
  if (event.target.id !== "source") return;
  event.preventDefault();
  const source = { ...Object.fromEntries(new FormData(event.target)), file: event.target.dataset.file };
  if (source.range) source.sheet = event.target.dataset.sheet;
  submit([{ do: "source", source }], byId("add-source"));
});
