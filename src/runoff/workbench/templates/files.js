// Files: dropped, chosen or pasted; and marking a block of a sheet.
const upload = (name, body) => send("upload", { body, more: { name } }, byId("browse"));

function uploadAs(kind, file, currency = "") {
  const whichCurve = async (question) => {
    const answer = await reasonFor("Which curve?", { question: question.replaceAll("`", "") });
    if (answer) uploadAs(kind, file, answer);
  };
  const options = { body: file, more: { name: file.name, currency }, instead: { "several-curves": whichCurve } };
  send(`upload/${kind}`, options, byId(`choose-${kind}`));
}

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
    const { range, kind } = block.dataset;
    marking = { paid: "range", incurred: "incurred-range" }[kind] ?? marking;
    byId("source-sheet").value = range ? "" : byId("source").dataset.sheet;
    mark(range)?.scrollIntoView({ block: "nearest", inline: "nearest" });
  } else if (target.closest("[data-browse]")) {
    const kind = target.closest("[data-browse]").dataset.browse;
    const picker = Object.assign(document.createElement("input"), { type: "file", multiple: !kind });
    picker.onchange = () => [...picker.files].forEach((file) => (kind ? uploadAs(kind, file) : upload(file.name, file)));
    picker.click();
  }
});

const letterOf = (cell) => byId("cells").rows[0].cells[cell.cellIndex].textContent;
const addressOf = (cell) => `${letterOf(cell)}${cell.parentElement.rowIndex}`;

let marking = "range"; // The field that takes the next block.

function mark(range) {
  const { sheet } = byId("source").dataset;
  byId(marking).value = range && sheet ? `${sheet}!${range}` : range;
  return paintRanges();
}

function paintRanges() {
  const letters = [...(byId("cells")?.rows[0].cells ?? [])].map((cell) => cell.textContent);
  const columnOf = (letter) => (letters.includes(letter.toUpperCase()) ? letters.indexOf(letter.toUpperCase()) : Infinity);
  const between = (at, one, other) => at >= Math.min(one, other) && at <= Math.max(one, other);
  const shades = { range: "marked", "incurred-range": "beside" };
  for (const field of document.querySelectorAll("[data-marks]")) {
    const [, sheet, left, top, right, bottom] = /^(?:(.*)!)?([A-Z]+)(\d+):([A-Z]+)(\d+)$/i.exec(field.value.trim()) ?? [];
    const isHere = left && (!sheet || sheet === field.form.dataset.sheet);
    field.classList.toggle("marking", field.id === marking);
    for (const cell of document.querySelectorAll("#cells td")) {
      const isInside = isHere && between(cell.parentElement.rowIndex, top, bottom) && between(cell.cellIndex, columnOf(left), columnOf(right));
      cell.classList.toggle(shades[field.id], Boolean(isInside));
    }
  }
  return document.querySelector(`#cells .${shades[marking]}`);
}

function revealBlock(isInView) {
  const [sheet, cell] = ["#sheets [aria-pressed=true]", "#cells .found"].map((which) => document.querySelector(which));
  if (sheet) byId("sheets").scrollLeft = sheet.offsetLeft - byId("sheets").clientWidth / 2;
  if (cell && !isInView) cell.closest(".sheet").scrollTo(cell.offsetLeft - 340, cell.offsetTop - 84);
}

// What was entered stays while the user looks at the file's other sheets.
function refill(old) {
  const form = byId("source");
  if (old && !old.dataset.added && old.dataset.file === form?.dataset.file) {
    for (const [name, value] of new FormData(old)) form.elements[name].value = value;
  } else marking = "range";
  paintRanges();
}

document.addEventListener("focusin", ({ target }) => {
  if (!target.matches("[data-marks]")) return;
  marking = target.id;
  paintRanges();
});

let corner = null;
document.addEventListener("mousedown", ({ target }) => (corner = target.closest("#cells td")));
document.addEventListener("mouseup", () => (corner = null));
document.addEventListener("mouseover", ({ target }) => {
  const cell = corner && target.closest("#cells td");
  if (cell) mark(`${addressOf(corner)}:${addressOf(cell)}`);
});
document.addEventListener("input", ({ target }) => target.matches("[data-marks]") && paintRanges());

document.addEventListener("submit", (event) => {
  if (event.target.id !== "source") return;
  event.preventDefault();
  const source = { ...Object.fromEntries(new FormData(event.target)), file: event.target.dataset.file };
  const { sheet } = event.target.dataset;
  for (const key of ["range", "incurred_range"]) {
    if (sheet && source[key].trim() && !source[key].includes("!")) source[key] = `${sheet}!${source[key].trim()}`;
  }
  const accepted = () => (event.target.dataset.added = "true");
  send("edit", { body: JSON.stringify([{ do: "source", source }]), accepted }, byId("add-source"));
});
